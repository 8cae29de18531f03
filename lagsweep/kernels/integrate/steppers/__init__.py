"""The methods that take one step. Each is a file here, and its twin of the same name in `cpp/`."""
