"""`reflectbind run`: a fragment or compute shader, with everything else made from its reflection."""
