!> The units of the objective and of the constraints: how much each changes over the variables' magnitudes.
module millesime_everett_units
   use millesime_kinds, only: dp
   use millesime_everett_lagrangian, only: lagrangian_t, sample_t
   use millesime_everett_projection, only: neighbour
   use millesime_hooks_dp, only: finite
   implicit none (type, external)
   private
   public :: measure_units

   real(dp), parameter :: stride = 0.1_dp  !! the share of a magnitude over which changes are measured

contains

   !> Set the units and the tolerances of DUAL around HERE. SIZES may be guesses, and PROVEN the magnitudes
   !> that the run has shown: a guess is cut back while its effect dwarfs that of all the proven ones.
   subroutine measure_units(dual, here, ctol, sizes, proven)
      type(lagrangian_t), intent(inout) :: dual
      type(sample_t), intent(in) :: here
      real(dp), intent(in) :: ctol
      real(dp), intent(inout) :: sizes(:)
      real(dp), optional, intent(in) :: proven(:)
      real(dp), dimension(0:size(here%g)) :: total, sure, one
      logical :: doubtful(size(sizes))
      integer :: j, cut

      doubtful = .false.
      if (present(proven)) doubtful = sizes > 10*proven
      sure = 0
      do j = 1, size(sizes)
         if (doubtful(j)) then
            sure = hypot(sure, changes(j, proven(j)))
         else
            sure = hypot(sure, changes(j, sizes(j)))
         end if
      end do
      total = sure
      do j = 1, size(sizes)
         if (.not. doubtful(j)) cycle
         do cut = 1, 30
            one = changes(j, sizes(j))
            if (.not. (proven(j) > 0 .and. sizes(j) > 10*proven(j))) exit
            if (all(one <= 0) .or. any(one > 0 .and. one <= 30*sure)) exit
            sizes(j) = sizes(j)/10
         end do
         total = hypot(total, one)
      end do
      ! A function that is flat here has only its value to give a unit.
      where (.not. (total > 0 .and. finite(total))) total = abs([here%f, dual%excess(here%g)])
      if (total(0) > 0) dual%f_unit = total(0)
      where (total(1:) > 0) dual%g_unit = total(1:)
      dual%tolerance = max(ctol*min(1.0_dp, dual%g_unit), 4*epsilon(ctol)*(dual%g_unit + abs(here%g)))

   contains

      !> The change in each function when variable J moves by MAGNITUDE, from a secant over a part of it.
      function changes(j, magnitude)
         integer, intent(in) :: j
         real(dp), intent(in) :: magnitude
         real(dp) :: changes(0:size(here%g)), z(size(sizes))
         type(sample_t) :: point
         integer :: attempt

         changes = 0
         do attempt = 0, 2
            z = neighbour(dual, here%x, j, stride*magnitude/100**attempt)
            if (.not. abs(z(j) - here%x(j)) > 0) return
            if (.not. dual%sampled(z, point)) cycle
            changes = abs([point%f - here%f, point%g - here%g])*(magnitude/abs(z(j) - here%x(j)))
            return
         end do
      end function changes
   end subroutine measure_units
end module millesime_everett_units
