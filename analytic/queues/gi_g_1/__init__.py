"""GI/G/1: renewal arrivals and service times of any laws."""
