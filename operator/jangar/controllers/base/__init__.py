"""What every controller is built from: the interface, queues, indexes and status writes."""
