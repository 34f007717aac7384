"""What `fecg live` puts around a `Stream`.

source → acquisition (keeps the raw signal) → monitor (the stream, and what is current) → display
"""
