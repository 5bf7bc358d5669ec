"""SBML levels 2 and 3 (Hucka et al. 2019, J. Integr. Bioinform. 16) as `.epi` text."""
