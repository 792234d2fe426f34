"""Alfa and He's discrete-time GI^X/G^Y/1 queue."""
