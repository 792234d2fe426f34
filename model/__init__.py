"""What a queue is: laws, arrivals, service, measure names, and the files that hold them."""
