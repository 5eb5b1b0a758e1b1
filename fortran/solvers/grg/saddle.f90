!> Leaves a stationary point that a symmetric start has trapped the run in.
module millesime_saddle
   use millesime_kinds, only: dp
   use millesime_face, only: face_t
   use millesime_first_phase, only: ripple
   use millesime_line_search, only: rounding
   use millesime_model, only: model_t
   use millesime_point, only: point_t, scales_t, constraints_found
   use millesime_restoration, only: restored
   implicit none (type, external)
   private
   public :: escaped

   integer, parameter :: most_single_probes = 10

contains

   !> The variables IDLE have never moved, as their slope has always been zero. That holds at a maximum too,
   !> so move them: together, then the first few one by one. True if TRIAL is feasible and clearly better.
   logical function escaped(model, scales, here, face, multipliers, idle, trial)
      class(model_t), intent(inout) :: model
      type(scales_t), intent(in) :: scales
      type(point_t), intent(in) :: here
      type(face_t), intent(inout) :: face
      real(dp), intent(in) :: multipliers(:)
      logical, intent(in) :: idle(:)
      type(point_t), intent(inout) :: trial
      real(dp) :: direction(size(idle)), margin
      integer :: round, j, singles

      escaped = .false.
      margin = 100*rounding(here) + 2*sum(abs(multipliers)*scales%tolerance)
      trial%g = here%g
      do round = 1, merge(2, 0, count(idle) > 1)
         escaped = better(merge(ripple(size(idle), round), 0.0_dp, idle))
         if (escaped) return
      end do
      singles = 0
      do j = 1, size(idle)
         if (.not. idle(j)) cycle
         direction = 0
         direction(j) = 1
         escaped = better(direction)
         singles = singles + 1
         if (escaped .or. singles == most_single_probes) return
      end do

   contains

      logical function better(direction)
         real(dp), intent(in) :: direction(:)
         real(dp), parameter :: length = 0.01_dp
         integer :: sense

         better = .false.
         do sense = 1, -1, -2
            trial%x = model%clipped(here%x + sense*length*direction*scales%size)
            if (.not. scales%length(trial%x - here%x) > 0) cycle
            if (.not. constraints_found(model, trial%x, trial%g)) cycle
            if (.not. restored(model, scales, here, face, face%limit, 0*face%limit, 2*length*norm2(direction), trial)) cycle
            if (model%evaluated(trial%x, trial%f)) better = trial%f < here%f - margin
            if (better) return
         end do
      end function better
   end function escaped
end module millesime_saddle
