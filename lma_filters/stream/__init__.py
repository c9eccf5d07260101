"""The one stream of steps under every analysis: its plan, stages, monitors and consumers."""
