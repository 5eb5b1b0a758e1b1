!> REIN (Ferroukhi and Guemiri 1975): the part of a line that lies in a box.
module millesime_rein_dp
   use millesime_kinds, only: wp => dp
   implicit none (type, external)
   private
   public :: rein

contains

   !> The steps T from DEB to FIN keep X + T*P between G(:, 1) and G(:, 2). An end that nothing bounds is
   !> HUGE. MKM is false if there is no such step, or if P is zero.
   subroutine rein(x, p, g, deb, fin, mkm)
      real(wp), intent(in) :: x(:), p(:), g(:, :)
      real(wp), intent(out) :: deb, fin
      logical, intent(out) :: mkm
      real(wp) :: to_lower, to_upper
      integer :: i

      deb = -huge(deb)
      fin = huge(fin)
      mkm = any(abs(p) > 0)
      do i = 1, size(x)
         if (abs(p(i)) > 0) then
            to_lower = (g(i, 1) - x(i))/p(i)
            to_upper = (g(i, 2) - x(i))/p(i)
            deb = max(deb, merge(to_lower, to_upper, p(i) > 0))
            fin = min(fin, merge(to_upper, to_lower, p(i) > 0))
         else if (x(i) < g(i, 1) .or. x(i) > g(i, 2)) then
            mkm = .false.
         end if
      end do
      mkm = mkm .and. deb <= fin
   end subroutine rein
end module millesime_rein_dp
