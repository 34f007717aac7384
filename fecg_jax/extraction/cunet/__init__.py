"""The stages around a network with beat heads. `stages.py` calls the others, in order."""
