"""What the functions return, their JSON documents, and how they are shown and loaded."""
