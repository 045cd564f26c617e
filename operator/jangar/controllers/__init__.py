"""The controllers, each with its Kopf handler and its reconcile function."""
