"""ImplementationSource and ImplementationSpec, and what they keep of an issue."""
