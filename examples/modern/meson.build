project('recession', 'fortran', meson_version: '>=1.3', default_options: ['fortran_std=f2018'])

# Put a copy of millesime's source tree in subprojects/millesime.
millesime = dependency('millesime', fallback: ['millesime', 'millesime_dep'])

executable('recession', 'recession.f90', 'main.f90', dependencies: millesime)
