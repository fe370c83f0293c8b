"""The inputs and outputs of the model, and the checks on the inputs."""
