!> NBOR (Ferroukhi and Guemiri 1975): the golden section.
module millesime_nbor_dp
   use millesime_kinds, only: wp => dp
   use millesime_curve_dp, only: curve_t, better
   implicit none (type, external)
   private
   public :: nbor

   !> The square of the golden ratio as listed, and the fraction of an interval that a section cuts off.
   real(wp), parameter :: golden_square = 2.618034_wp
   real(wp), parameter, public :: taux = 1/golden_square
   !> Enough sections to bring the widest interval down to the smallest number.
   integer, parameter, public :: most_sections = 2*(maxexponent(taux) - minexponent(taux) + digits(taux))

contains

   !> The minimum HMIN of a unimodal H on [DEB, FIN], at UMIN. As listed, the search ends when its two inner
   !> points are within EPS, and a tie keeps only what lies between them. CYCLES tells that
   !> the points stopped moving before that.
   recursive subroutine nbor(curve, deb, fin, eps, umin, hmin, cycles)
      class(curve_t), intent(inout) :: curve
      real(wp), intent(in) :: deb, fin, eps
      real(wp), intent(out) :: umin, hmin
      logical, optional, intent(out) :: cycles
      real(wp) :: ratio, low, high, c, b, at_c, at_b
      integer :: section

      ! This is TAUX, with the division made in the working arithmetic.
      ratio = golden_square
      ratio = 1/ratio
      c = deb
      b = fin
      low = deb
      high = fin
      at_c = 0
      at_b = 0
      do section = 1, most_sections
         if (better(at_c, at_b)) then
            high = b
            b = c
            at_b = at_c
            c = low + (high - low)*ratio
            at_c = curve%h(c)
         else if (better(at_b, at_c)) then
            low = c
            c = b
            at_c = at_b
            b = high - (high - low)*ratio
            at_b = curve%h(b)
         else
            low = c
            high = b
            c = low + (high - low)*ratio
            b = high - (high - low)*ratio
            at_c = curve%h(c)
            if (.not. curve%halted()) at_b = curve%h(b)
         end if
         if (curve%halted()) exit
         call curve%write_pair(b, c)
         if (b - c <= max(eps, epsilon(b)*abs(b))) exit
      end do
      if (present(cycles)) cycles = section > most_sections
      umin = min(max(b/2 + c/2, deb), fin)
      hmin = at_c
      if (.not. curve%halted()) hmin = curve%h(umin)
   end subroutine nbor
end module millesime_nbor_dp
