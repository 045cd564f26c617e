"""What every controller is built from: its interface, its context and its status writes."""
