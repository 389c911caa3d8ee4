"""Private: the steps of a run, and the engines that call them."""
