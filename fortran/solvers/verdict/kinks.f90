!> The verdict at a nonsmooth point. Where kinks meet, so few directions lead down that probes find none, and the KKT
!> conditions have no gradient to hold for. The r-algorithm decides instead, on an exact penalty (Han and Mangasarian 1979).
module millesime_kinks
   use millesime_kinds, only: dp
   use millesime_first_phase, only: made_feasible
   use millesime_gauge, only: gauge_t
   use millesime_model, only: model_t, options_t, point_t
   use millesime_nonsmooth, only: is_nonsmooth, r_algorithm
   use millesime_penalty, only: penalty_t
   use millesime_sampling, only: irregular
   use millesime_search, only: search_t
   implicit none (type, external)
   private
   public :: examine_kinks

   real(dp), parameter :: nearby = 1.0e-3_dp  !! a constraint within this share of its weight of a limit may bind
   !> A price is this many times the multiplier that the gauge suggests, and is raised so much while it proves too low.
   real(dp), parameter :: markup = 10
   integer, parameter :: most_markups = 4
   real(dp), parameter :: held = 1.0e-5_dp    !! the violation, relative to the weight, that shows a price high enough
   !> The test for a kink narrows its moves several times, and each must still bend F by more than the noise.
   real(dp), parameter :: clearance = 100

contains

   !> If HERE is NONSMOOTH, move it as far down as the r-algorithm can. SETTLED unless the descent was cut short.
   subroutine examine_kinks(model, gauge, xtol, ftol, multipliers, here, nonsmooth, settled)
      class(model_t), target, intent(inout) :: model
      type(gauge_t), intent(in) :: gauge
      real(dp), intent(in) :: xtol, ftol, multipliers(:)
      type(point_t), intent(inout) :: here
      logical, intent(out) :: nonsmooth, settled
      type(point_t) :: best
      type(penalty_t) :: penalty
      type(search_t) :: search
      type(gauge_t) :: local
      real(dp) :: price(size(here%g))
      integer :: attempt

      settled = .false.
      call penalty%wrap(model)
      price = max(abs(multipliers), gauge%effect(0)/gauge%weight)
      penalty%on_values = .true.
      penalty%price = merge(price*irregular(size(price), 1), 0.0_dp, &
                            min(here%g - model%g_lower, model%g_upper - here%g) <= nearby*gauge%weight)
      call begin(here%f + sum(penalty%price*here%g))
      nonsmooth = .not. search%over
      if (nonsmooth) nonsmooth = is_nonsmooth(search, penalty, search%scale, max(xtol, clearance*gauge%resolution()))
      if (.not. nonsmooth) return

      penalty%on_values = .false.
      do attempt = 1, most_markups
         penalty%price = markup**attempt*price
         call begin(here%f + sum(penalty%price*abs(model%excess(here%g))))
         call r_algorithm(search, penalty, search%scale, xtol, ftol, gauge%f_start, settled)
         if (.not. model%sampled(search%whole_best(), best)) exit
         if (any(abs(model%excess(best%g)) > max(held*gauge%weight, gauge%tolerance))) cycle
         if (.not. model%holds(best%g, gauge%tolerance)) then
            local = gauge
            if (.not. made_feasible(model, local, best)) exit
         end if
         if (best%f < here%f) here = best
         return
      end do
      settled = .false.

   contains

      subroutine begin(value)
         real(dp), intent(in) :: value

         call search%begin(penalty, here%x, options_t(maxiter=huge(search%nit), scale=gauge%scale), value)
         search%noise = gauge%f_noise + sum(penalty%price*gauge%noise)
      end subroutine begin
   end subroutine examine_kinks
end module millesime_kinks
