"""Energy and ancillary awards together, on stages that are small linear programs."""
