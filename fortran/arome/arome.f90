!> A.R.O.M.E for Fortran programs.
module millesime_arome_dp
   use millesime_kinds, only: wp => dp
   use millesime_curve_dp, only: curve_t
   use millesime_evert_dp, only: evert, evert_settings_t, evert_result_t
   use millesime_hooks_dp, only: objective_t
   use millesime_lagrangian_dp, only: constrained_t
   use millesime_line_dp, only: line_t
   use millesime_luus_jaakola_dp, only: luus_jaakola, luus_jaakola_settings_t
   use millesime_multipliers_dp, only: multiplier_rule_t
   use millesime_nbor_dp, only: nbor
   use millesime_pow_dp, only: pow, pow_objective_t, pow_settings_t, replaces_direction
   use millesime_randu_dp, only: randu
   use millesime_rea_dp, only: rea, sampled_curve_t
   use millesime_rein_dp, only: rein
   use millesime_run_dp, only: run_t
   implicit none (type, external)
   private
   public :: wp, run_t, randu, rein, rea, nbor, pow, evert, replaces_direction, luus_jaakola
   public :: curve_t, sampled_curve_t, line_t, objective_t, pow_objective_t, constrained_t
   public :: pow_settings_t, evert_settings_t, evert_result_t, multiplier_rule_t, luus_jaakola_settings_t
end module millesime_arome_dp
