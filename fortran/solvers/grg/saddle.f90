!> Leaves a point that only seems a minimum: a saddle that a symmetric start has trapped the run in, or a long
!> slope in a variable that is far larger than its start showed.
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

   integer, parameter :: most_single_probes = 10, most_stretches = 9
   real(dp), parameter :: length = 0.01_dp  !! of a probe, in scaled variables

contains

   !> The variables IDLE have never moved, as their slope has always been zero. That holds at a maximum too,
   !> so move them: together, then the first few one by one. The first few that are VAGUE, whose sizes are in doubt,
   !> are moved far. True if TRIAL is feasible and clearly better.
   logical function escaped(model, scales, here, face, multipliers, residual, idle, vague, trial)
      class(model_t), intent(inout) :: model
      type(scales_t), intent(in) :: scales
      type(point_t), intent(in) :: here
      type(face_t), intent(inout) :: face
      real(dp), intent(in) :: multipliers(:)
      real(dp), intent(in) :: residual  !! of the KKT conditions: a gain that so small a slope explains is no escape
      logical, intent(in) :: idle(:), vague(:)
      type(point_t), intent(inout) :: trial
      real(dp) :: direction(size(idle)), margin
      integer :: round, j, singles

      escaped = .false.
      margin = 100*rounding(here) + 2*sum(abs(multipliers)*scales%tolerance) + 2*length*residual
      trial%g = here%g
      do round = 1, merge(2, 0, count(idle) > 1)
         escaped = better(merge(ripple(size(idle), round), 0.0_dp, idle))
         if (escaped) return
      end do
      singles = 0
      do j = 1, size(idle)
         if (.not. (idle(j) .or. vague(j))) cycle
         direction = 0
         direction(j) = 1
         if (vague(j)) escaped = stretched(direction, j)
         if (idle(j) .and. .not. escaped) escaped = better(direction)
         singles = singles + 1
         if (escaped .or. singles == most_single_probes) return
      end do

   contains

      logical function better(direction)
         real(dp), intent(in) :: direction(:)
         integer :: sense

         better = .false.
         do sense = 1, -1, -2
            if (probed(sense*length*direction)) better = trial%f < here%f - margin
            if (better) return
         end do
      end function better

      !> Go a hundred times further for as long as that lowers the Lagrangian, from the size of the variable on.
      logical function stretched(direction, j)
         real(dp), intent(in) :: direction(:)
         integer, intent(in) :: j
         type(point_t) :: best
         real(dp) :: lowest, value
         integer :: sense, k

         stretched = .false.
         do sense = 1, -1, -2
            ! A function may well be undefined on a side of zero that the run has not seen.
            if (sense*scales%origin(j) < 0 .and. sense*here%x(j) < -1.0e-12_dp*scales%extent(j)) cycle
            lowest = here%f - rounding(here)
            do k = 0, most_stretches
               if (.not. probed(sense*100.0_dp**k*direction)) exit
               value = trial%f - sum(multipliers*(trial%g - here%g))
               if (.not. value < lowest) exit
               lowest = value
               stretched = trial%f < here%f - margin
               call best%become(trial)
            end do
            if (stretched) exit
         end do
         if (stretched) call trial%become(best)
      end function stretched

      !> Make TRIAL the feasible point near a scaled STEP from HERE.
      logical function probed(step)
         real(dp), intent(in) :: step(:)

         probed = .false.
         trial%x = model%clipped(here%x + step*scales%size)
         if (.not. scales%length(trial%x - here%x) > 0) return
         if (.not. constraints_found(model, trial%x, trial%g)) return
         if (.not. restored(model, scales, here, face, face%limit, 0*face%limit, 2*norm2(step), trial)) return
         probed = model%evaluated(trial%x, trial%f)
      end function probed
   end function escaped
end module millesime_saddle
