"""What a run keeps in its workdir: checkpoints, curves, model files and the lock."""
