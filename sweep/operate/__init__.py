"""One scenario over time: its windows, its controller, its bill and its indices."""
