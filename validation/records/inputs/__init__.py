"""The arrivals, classes and service times that records show, against the model's."""
