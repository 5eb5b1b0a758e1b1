project(
  'millesime',
  'c', 'fortran',
  version: '0.1.0',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'c_std=gnu11', 'fortran_std=f2018'],
)

fs = import('fs')
py = import('python').find_installation(pure: false)
single_precision = [py, files('tools/single_precision.py'), '@INPUT@', '@OUTPUT@']

# The published tables depend on rounding, so no fused multiply-add. Hooks may call back in, from any
# thread, so no local variable may be static.
add_project_arguments('-ffp-contract=off', '-frecursive', language: 'fortran')

subdir('fortran')
subdir('fortran/bindings')

install_subdir('python/millesime', install_dir: py.get_install_dir(), install_tag: 'python-runtime')
install_subdir(
  'reference_tables',
  install_dir: py.get_install_dir() / 'millesime/tables/data',
  install_tag: 'python-runtime',
  strip_directory: true,
)
