"""The Entropy Gathering Daemon's protocol, through which QEMU and others take a daemon's bytes."""
