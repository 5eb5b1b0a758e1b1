!> Variable scaling by measurement. A variable's scale is ten times the step over which it changes some function
!> measurably, and bends none by much. That does not depend on its units, nor on where its zero lies.
module millesime_scaling
   use millesime_kinds, only: dp
   use millesime_model, only: model_t
   use millesime_sampling, only: inwards, values_found
   implicit none (type, external)
   private
   public :: measure_scales

   real(dp), parameter :: stride = 0.1_dp        !! a step as a share of its scale, and the ratio of successive steps
   real(dp), parameter :: straight = 0.1_dp      !! a second difference below this share of the first is no bend
   !> As shares of a function's magnitude: a second difference that is too large, and first differences that start a
   !> step growing and that end its growth.
   real(dp), parameter :: gentle = 1.0e-2_dp, faint = 1.0e-4_dp, clear = 1.0e-2_dp
   real(dp), parameter :: stencil_noise = 4      !! the errors of three values in a second difference
   integer, parameter :: most_shrinks = 30, most_growths = 14
   real(dp), parameter :: shortest = 1000*epsilon(1.0_dp)  !! step, relative to the variable

   integer, parameter :: settled = 0, untried = 1, shrinking = 2, growing = 3

contains

   !> Correct the SCALE of the CHOSEN variables at X, where the functions have the values CENTRE, with errors NOISE.
   !> MAGNITUDE is their size here, and SPAN how far they have come.
   !> EFFECT gets the most that a variable changes each over its scale.
   !> A guess stands unless the measure is larger, or LENIENCY times smaller.
   subroutine measure_scales(model, x, centre, magnitude, span, noise, with_f, chosen, leniency, scale, effect)
      class(model_t), intent(inout) :: model
      real(dp), intent(in) :: x(:), centre(0:), magnitude(0:), span(0:), noise(0:), leniency
      logical, intent(in) :: with_f, chosen(:)
      real(dp), intent(inout) :: scale(:)
      real(dp), intent(out) :: effect(0:)
      real(dp), allocatable :: change(:, :), bend(:, :)
      real(dp) :: step(size(x)), sense(size(x)), level(0:ubound(centre, 1))
      integer :: state(size(x)), round, j, stat
      logical :: defined(size(x))

      effect = 0
      allocate (change(0:ubound(centre, 1), size(x)), source=0.0_dp, stat=stat)
      if (stat == 0) allocate (bend, source=change, stat=stat)
      if (model%lacks_memory(stat)) return
      state = merge(untried, settled, chosen .and. model%lower < model%upper)
      ! A scale that has outgrown its variable must prove itself again, as a straight line would never shorten it.
      step = stride*min(scale, max(abs(x), 1.0_dp))
      sense = sign(1.0_dp, x)  ! many a model is undefined across zero
      level = magnitude
      ! The variables go in step, as what one does to a function is the measure of what another may do.
      do round = 1, most_shrinks
         do j = 1, size(x)
            if (state(j) /= settled) call sample(j)
         end do
         if (model%ended()) return
         do j = 1, size(x)
            if (state(j) /= settled) call adjust(j)
         end do
         if (all(state == settled)) exit
      end do

   contains

      subroutine sample(j)
         integer, intent(in) :: j
         real(dp), dimension(0:ubound(centre, 1)) :: near, beyond
         real(dp) :: z(size(x)), way

         way = inwards(x(j), sense(j)*2*step(j), model%lower(j), model%upper(j))
         z = x
         z(j) = x(j) + way
         defined(j) = values_found(model, z, with_f, beyond)
         near = centre
         z(j) = x(j) + way/2
         if (defined(j) .and. any(abs(beyond - centre) > 0)) defined(j) = values_found(model, z, with_f, near)
         if (.not. defined(j)) return
         change(:, j) = abs(near - centre)
         bend(:, j) = abs((beyond - near) - (near - centre))
         where (bend(:, j) <= straight*change(:, j)) level = max(level, change(:, j)/stride)
      end subroutine sample

      subroutine adjust(j)
         integer, intent(in) :: j
         logical, dimension(0:ubound(centre, 1)) :: is_straight
         real(dp) :: least
         logical :: too_long, too_short, is_flat

         is_straight = bend(:, j) <= straight*change(:, j) + stencil_noise*noise
         too_long = .not. (defined(j) .and. all(is_straight .or. bend(:, j) <= gentle*max(level, span)))
         ! A first phase has no curvature to make up for a short scale, so there only a clear change will do.
         least = merge(clear, faint, state(j) == growing .or. .not. with_f)
         too_short = all(is_straight .and. change(:, j) <= least*level + stencil_noise*noise)
         if (too_long .and. state(j) == growing) then
            call conclude(j, step(j)/stride)
         else if (too_long) then
            step(j) = stride*step(j)
            state(j) = merge(shrinking, settled, step(j) > shortest*abs(x(j)))
         else if (too_short .and. state(j) /= shrinking) then
            state(j) = growing
            ! A flat constraint may respond on the other side. Once F counts, far steps are left to the verdict.
            is_flat = all(max(change(:, j), bend(:, j)) <= stencil_noise*noise)
            if (is_flat) sense(j) = -sense(j)
            if (is_flat .and. with_f) then
               call conclude(j, max(abs(x(j)), 1.0_dp))  ! to which nothing responds, a tiny value is no scale
            else if (step(j)/stride >= model%upper(j) - model%lower(j)) then
               call conclude(j, step(j)/stride)
            else if (round < most_growths) then
               step(j) = step(j)/stride
            else
               call conclude(j, max(abs(x(j)), 1.0_dp))
            end if
         else
            call conclude(j, step(j)/stride)
         end if
      end subroutine adjust

      subroutine conclude(j, measured)
         integer, intent(in) :: j
         real(dp), intent(in) :: measured

         state(j) = settled
         if (measured > scale(j)/sqrt(stride) .or. leniency*measured < scale(j)) then
            scale(j) = min(measured, model%upper(j) - model%lower(j))
         end if
         if (defined(j)) effect = max(effect, change(:, j)*(scale(j)/step(j)), bend(:, j)*(scale(j)/step(j))**2)
      end subroutine conclude
   end subroutine measure_scales
end module millesime_scaling
