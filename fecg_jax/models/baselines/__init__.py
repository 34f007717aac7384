"""The networks of the papers that we compare with. See docs/methods.md."""
