"""M/G/1 under processor sharing."""
