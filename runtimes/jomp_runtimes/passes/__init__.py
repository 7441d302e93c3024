"""Changes of form that a runtime needs before it loads a graph. They import no back end."""
