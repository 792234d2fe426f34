"""A seeded campaign of awkward models. `docs/audit.md` describes it."""
