"""What a node's author touches: nodes, ports, streams, windows, sources, ward nodes and kernels."""
