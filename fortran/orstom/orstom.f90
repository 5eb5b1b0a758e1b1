!> SIMPLE and ROSEN for Fortran programs. millesime_orstom_sp has the original's precision.
module millesime_orstom_dp
   use millesime_kinds, only: wp => dp
   use millesime_criterion_dp, only: criterion_t
   use millesime_horsli_dp, only: horsli, no_bound, upper_bound, lower_bound, both_bounds
   use millesime_rosen_dp, only: rosen
   use millesime_run_dp, only: run_t
   use millesime_simple_dp, only: simple
   use millesime_start_dp, only: start
   implicit none (type, external)
   private
   public :: wp, criterion_t, run_t, simple, rosen, start, horsli, no_bound, upper_bound, lower_bound, both_bounds
end module millesime_orstom_dp
