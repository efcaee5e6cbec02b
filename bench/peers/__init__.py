"""Other solvers, each as a program that prints one measurement as JSON."""
