subroutine start(nopt, step, x, x1, iopt)
   use millesime_kinds, only: sp
   use millesime_f77_limits, only: require, require_each
   use millesime_start_sp, only: kernel => start
   implicit none (type, external)
   integer, intent(in) :: nopt, iopt(nopt)
   real(sp), intent(in) :: step, x(*)
   real(sp), intent(inout) :: x1(50, 50)
   real(sp), allocatable :: simplex(:, :)

   call require("START", "NOPT", nopt, 1, size(x1, 1) - 1, "X1 holds 50 vertices")
   call require_each("START", "IOPT", iopt, 1)
   allocate (simplex(nopt, nopt + 1))
   call kernel(step, x(:maxval(iopt)), iopt, simplex)
   x1(:nopt + 1, :nopt) = transpose(simplex)
end subroutine start
