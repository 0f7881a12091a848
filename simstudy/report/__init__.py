"""Tables, figures and HTML, made from a Record alone."""
