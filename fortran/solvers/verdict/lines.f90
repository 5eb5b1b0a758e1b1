!> The lines along which a verdict probes, and the rise in F that it seeks on them.
module millesime_lines
   use millesime_kinds, only: dp
   use millesime_gauge, only: gauge_t
   use millesime_model, only: model_t
   use millesime_probe, only: line_t, side_rises
   use millesime_terrain, only: terrain_t
   implicit none (type, external)
   private
   public :: level, free_lines, lay_line, axis, spanned

   real(dp), parameter :: clearance = 30       !! the level, relative to the noise
   real(dp), parameter :: finest = 1.0e-9_dp   !! and at least relative to F, as the gauge may have missed some
   real(dp), parameter :: shortest = 1.0e-9_dp, longest = 0.1_dp  !! first step, relative to the scales

contains

   pure real(dp) function level(terrain, gauge)
      type(terrain_t), intent(in) :: terrain
      type(gauge_t), intent(in) :: gauge

      associate (f => abs(terrain%centre%f), fall => abs(gauge%f_start - terrain%centre%f))
         level = max(clearance*(terrain%noise + terrain%play), finest*max(min(f, fall), finest*min(1.0_dp, fall)))
      end associate
   end function level

   !> A line for each variable that is free on the face. Those on a bound come last, as they have only one side.
   subroutine free_lines(terrain, model, gauge, lines)
      type(terrain_t), intent(inout) :: terrain
      class(model_t), intent(in) :: model
      type(gauge_t), intent(in) :: gauge
      type(line_t), allocatable, intent(out) :: lines(:)
      logical, dimension(size(gauge%scale)) :: free, inside
      integer :: pass, i, j

      free = terrain%face%movable
      if (size(terrain%centre%g) > 0) free = free .and. [(.not. terrain%face%is_basic(j), j=1, size(free))]
      inside = model%lower < terrain%centre%x .and. terrain%centre%x < model%upper
      allocate (lines(count(free)))
      i = 0
      do pass = 1, 2
         do j = 1, size(free)
            if (.not. (free(j) .and. (inside(j) .eqv. pass == 1))) cycle
            i = i + 1
            call lay_line(terrain, gauge, axis(j, size(free)), lines(i))
         end do
      end do
   end subroutine free_lines

   !> The line along a scaled DIRECTION, with the step that would reach the level if the scales were exact.
   subroutine lay_line(terrain, gauge, direction, line)
      type(terrain_t), intent(inout) :: terrain
      type(gauge_t), intent(in) :: gauge
      real(dp), intent(in) :: direction(:)
      type(line_t), intent(out) :: line
      real(dp) :: effect

      effect = max(abs(terrain%centre%f), abs(gauge%f_start - terrain%centre%f))
      if (allocated(gauge%effect)) effect = gauge%effect(0)
      line%step = terrain%tangent(direction*gauge%scale)
      line%step = line%step*min(longest, max(shortest, 2*sqrt(level(terrain, gauge))/sqrt(max(effect, tiny(effect)))))
   end subroutine lay_line

   !> For each variable, the furthest that one of LINES moves it to raise F.
   pure function spanned(lines, gauge) result(steps)
      type(line_t), intent(in) :: lines(:)
      type(gauge_t), intent(in) :: gauge
      real(dp) :: steps(size(gauge%scale))
      integer :: i

      steps = 0
      do i = 1, size(lines)
         if (lines(i)%sides(1) == side_rises) steps = max(steps, min(abs(lines(i)%step), gauge%scale))
      end do
   end function spanned

   pure function axis(j, n)
      integer, intent(in) :: j, n
      real(dp) :: axis(n)

      axis = 0
      axis(j) = 1
   end function axis
end module millesime_lines
