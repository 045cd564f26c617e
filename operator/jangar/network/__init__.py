"""How Jangar reaches servers outside the cluster. The runner uses this package too."""
