"""Assets and yearly gains to cash flows, and those to NPV, IRR and payback. It solves nothing."""
