subroutine horsli(x, xi, xs, iopt, ictr, nopt, lh)
   use millesime_kinds, only: sp
   use millesime_f77_limits, only: require_each
   use millesime_horsli_sp, only: kernel => horsli
   implicit none (type, external)
   integer, intent(in) :: nopt, iopt(nopt), ictr(*)
   real(sp), intent(in) :: x(*), xi(*), xs(*)
   integer, intent(out) :: lh
   integer :: n

   call require_each("HORSLI", "IOPT", iopt, 1)
   n = max(0, maxval(iopt))
   lh = merge(1, 0, kernel(x(:n), xi(:n), xs(:n), iopt, ictr(:n)))
end subroutine horsli
