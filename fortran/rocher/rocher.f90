!> Rocher's routines for Fortran programs, and in single precision as millesime_rocher_sp.
module millesime_rocher_dp
   use millesime_kinds, only: wp => dp
   use millesime_ascent_dp, only: ascent_options_t
   use millesime_calva_dp, only: calva
   use millesime_calxet_dp, only: calxet
   use millesime_ck_dp, only: ck, combine
   use millesime_common_dp, only: common_t, new_common
   use millesime_corbas, only: corbas
   use millesime_dicho_dp, only: dicho
   use millesime_gproj_dp, only: gproj
   use millesime_gredui_dp, only: gredui
   use millesime_integ_dp, only: integ
   use millesime_mcadir_dp, only: mcadir
   use millesime_mixed_gradient_dp, only: mixed_gradient
   use millesime_monitor, only: monitor_t
   use millesime_problem_dp, only: problem_t
   use millesime_projected_gradient_dp, only: projected_gradient
   use millesime_reduced_gradient_dp, only: reduced_gradient
   use millesime_resol_dp, only: resol, stepper_t, table_length
   use millesime_run_dp, only: run_t
   use millesime_tab_dp, only: tab
   use millesime_xetm_dp, only: xetm
   use millesime_xproj_dp, only: xproj
   use millesime_xredui_dp, only: xredui
   implicit none (type, external)
   private
   public :: wp, monitor_t, problem_t, stepper_t, common_t, new_common, ascent_options_t, run_t
   public :: reduced_gradient, projected_gradient, mixed_gradient
   public :: mcadir, calva, gredui, xredui, calxet, xetm, tab, corbas, gproj, xproj, dicho
   public :: integ, ck, combine, resol, table_length
end module millesime_rocher_dp
