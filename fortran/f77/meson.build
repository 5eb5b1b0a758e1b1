# One object for each external name, so that the linker takes only what a driver calls and lacks.
shims = files(
  'externals/calva.f90',
  'externals/calvas.f90',
  'externals/calxet.f90',
  'externals/ck.f90',
  'externals/corbas.f90',
  'externals/dicho.f90',
  'externals/gproj.f90',
  'externals/gredui.f90',
  'externals/horsli.f90',
  'externals/integ.f90',
  'externals/key.f90',
  'externals/mcadir.f90',
  'externals/ncadir.f90',
  'externals/no_cosa.f90',
  'externals/no_depco.f90',
  'externals/resol.f90',
  'externals/rosen.f90',
  'externals/simple.f90',
  'externals/start.f90',
  'externals/tab.f90',
  'externals/xetm.f90',
  'externals/xproj.f90',
  'externals/xredui.f90',
  'support/criterion.f90',
  'support/least_squares.f90',
  'support/limits.f90',
  'support/projected.f90',
  'support/reduced.f90',
  'support/system.f90',
)
shims += custom_target(input: 'support/least_squares.f90', output: '@BASENAME@_sp.f90', command: single_precision)

static_library(
  'millesime',
  shims,
  link_whole: kernels,
  pic: true,
  override_options: ['fortran_std=none'],  # COMMON is obsolescent in Fortran 2018
  install: true,
  install_dir: py.get_install_dir() / 'millesime/lib',
  install_tag: 'python-runtime',
)
