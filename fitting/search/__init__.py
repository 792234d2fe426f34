"""From starts to the smallest process that matches the replay. `race.py` leads."""
