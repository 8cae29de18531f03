"""The REST service: routes, job store and web page."""
