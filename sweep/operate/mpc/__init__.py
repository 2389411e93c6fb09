"""Control without foresight: observe the step, forecast, solve the look-ahead, act, and move on."""
