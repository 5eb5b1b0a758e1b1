sources = files(
  'core/kinds.f90',
  'core/monitor.f90',
  'core/status.f90',
  'rocher/corbas.f90',
  'solvers/dense.f90',
  'solvers/grg/curvature.f90',
  'solvers/grg/derivatives.f90',
  'solvers/grg/face.f90',
  'solvers/grg/first_phase.f90',
  'solvers/grg/grg.f90',
  'solvers/grg/line_search.f90',
  'solvers/grg/point.f90',
  'solvers/grg/quadratic_program.f90',
  'solvers/grg/restoration.f90',
  'solvers/grg/saddle.f90',
  'solvers/model.f90',
)

# Compiled as they stand, and once more in single precision.
in_both_precisions = files(
  'arome/arome.f90',
  'arome/curve.f90',
  'arome/evert.f90',
  'arome/lagrangian.f90',
  'arome/line.f90',
  'arome/multipliers.f90',
  'arome/nbor.f90',
  'arome/pow.f90',
  'arome/randu.f90',
  'arome/rea.f90',
  'arome/rein.f90',
  'core/hooks.f90',
  'core/run.f90',
  'orstom/criterion.f90',
  'orstom/horsli.f90',
  'orstom/orstom.f90',
  'orstom/rosen.f90',
  'orstom/rotation.f90',
  'orstom/simple.f90',
  'orstom/start.f90',
  'orstom/trace.f90',
  'rocher/ascent.f90',
  'rocher/base.f90',
  'rocher/calva.f90',
  'rocher/calxet.f90',
  'rocher/ck.f90',
  'rocher/common.f90',
  'rocher/dicho.f90',
  'rocher/functions.f90',
  'rocher/gproj.f90',
  'rocher/gredui.f90',
  'rocher/integ.f90',
  'rocher/mcadir.f90',
  'rocher/mixed_gradient.f90',
  'rocher/problem.f90',
  'rocher/projected_gradient.f90',
  'rocher/reduced_gradient.f90',
  'rocher/resol.f90',
  'rocher/rocher.f90',
  'rocher/tab.f90',
  'rocher/xetm.f90',
  'rocher/xproj.f90',
  'rocher/xproj_newton.f90',
  'rocher/xredui.f90',
)
foreach source : in_both_precisions
  sources += [source, custom_target(input: source, output: '@BASENAME@_sp.f90', command: single_precision)]
endforeach

kernels = static_library('kernels', sources, pic: true, fortran_args: '-fno-semantic-interposition')

millesime_dep = declare_dependency(link_with: kernels, include_directories: kernels.private_dir_include())
meson.override_dependency('millesime', millesime_dep)
