"""ImplementationSource and ImplementationSpec, and the record that a spec keeps of its issue."""
