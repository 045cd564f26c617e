"""The load of a drill: the runs that it asks for, and the clients that ask and read."""
