"""The ways that large radial studies are searched, tried on small ones."""
