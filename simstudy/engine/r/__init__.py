"""R functions as plug-ins: a child process of each worker runs them."""
