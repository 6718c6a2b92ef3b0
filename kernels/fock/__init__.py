"""The Fock overlay: lanes that take any class of quartet, and digest its integrals into J and K."""
