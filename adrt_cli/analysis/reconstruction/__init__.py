"""Filtered backprojection of conventional sinograms, through the adjoint of the transform."""
