!> The steps that keep X(:, LJ) + T*P(:, JK) in the box G. If there are none, MKM is 0 and DEB and FIN are kept.
subroutine rein(x, p, g, lj, jk, deb, fin, mkm)
   use millesime_kinds, only: sp
   use millesime_f77_everett, only: printer, require_columns
   use millesime_rein_sp, only: kernel => rein
   implicit none (type, external)
   real(sp), intent(in) :: x(2, *), p(2, *), g(2, 2)
   integer, intent(in) :: lj, jk
   real(sp), intent(inout) :: deb, fin
   integer, intent(out) :: mkm
   real(sp) :: first, last
   logical :: found

   call require_columns("REIN", lj, 4, jk)
   call kernel(x(:, lj), p(:, jk), g, first, last, found)
   mkm = merge(1, 0, found)
   if (found) then
      deb = first
      fin = last
      write (printer, "(5x, 2(rz, f7.2, 2x))") fin, deb
   else
      write (printer, "(6x, a)") "INTERVALLE VIDE"
   end if
end subroutine rein
