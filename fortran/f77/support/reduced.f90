!> The COMMON blocks and hooks of Rocher's reduced gradient, in double precision.
module millesime_f77_reduced
   use millesime_kinds, only: dp
   use millesime_common_dp, only: common_t, new_common
   use millesime_f77_least_squares_dp, only: old_solver, solve_through
   use millesime_f77_limits, only: quit, require, require_each
   use millesime_problem_dp, only: problem_t
   implicit none (type, external)
   private
   public :: loaded, store, old_f, old_cosa, old_depco, old_calva, nplusp, nc, inew

   integer, parameter, public :: most_variables = 15
   integer, parameter :: most_constraints = 3

   real(dp), dimension(most_variables) :: c, d, x, al, xmax
   real(dp) :: te, pasin, epscon, eps, fmax
   integer :: ivl(most_variables), inew, nplusp, nc, iterma
   common iterma
   common /a/ c, d, x, al, xmax, ivl
   common /b/ te, pasin, epscon, eps, fmax
   common /c/ inew, nplusp, nc

   abstract interface
      real(dp) function old_f(x)
         import :: dp
         implicit none (type, external)
         real(dp), intent(in) :: x(*)
      end function old_f

      subroutine old_cosa(x, g)
         import :: dp
         implicit none (type, external)
         real(dp), intent(in) :: x(*)
         real(dp), intent(inout) :: g(*)
      end subroutine old_cosa

      subroutine old_depco(x, g)
         import :: dp, most_constraints, most_variables
         implicit none (type, external)
         real(dp), intent(in) :: x(*)
         real(dp), intent(inout) :: g(most_constraints, most_variables)
      end subroutine old_depco

      subroutine old_calva(x)
         import :: dp
         implicit none (type, external)
         real(dp), intent(inout) :: x(*)
      end subroutine old_calva
   end interface

   procedure(old_solver) :: mcadir

   !> Each shim points at the externals that it needs, so that linking it asks for no others.
   type, extends(problem_t), public :: driver_t
      procedure(old_f), pointer, nopass :: linked_f => null()
      procedure(old_cosa), pointer, nopass :: linked_cosa => null()
      procedure(old_depco), pointer, nopass :: linked_depco => null()
      procedure(old_calva), pointer, nopass :: linked_calva => null()
   contains
      procedure :: f => call_f
      procedure :: gradf => no_gradf
      procedure :: cosa => call_cosa
      procedure :: depco => call_depco
      procedure :: mcadir => call_mcadir
      procedure :: calva => call_calva
   end type driver_t

contains

   !> The COMMON blocks for N variables and M constraints, once they are found to fit.
   type(common_t) function loaded(routine, n, m) result(state)
      character(*), intent(in) :: routine
      integer, intent(in) :: n, m
      character(*), parameter :: advice = "; the Python and Fortran modules have no such limit"

      call require(routine, "NPLUSP", n, 1, most_variables, "COMMON /A/ holds 15 variables"//advice)
      call require(routine, "NC", m, 0, most_constraints, "DEPCO's array holds 3 constraints"//advice)
      call require_each(routine, "IVL", ivl(:n), 0, 1)
      call require(routine, "the number of ones in IVL", sum(ivl(:n)), m, m, "the base must have NC variables")
      state = new_common(x(:n), m, m)
      state%c = c(:n)
      state%d = d(:n)
      state%al = al(:n)
      state%xmax = xmax(:n)
      state%ivl = ivl(:n) == 1
      state%te = te
      state%pasin = pasin
      state%epscon = epscon
      state%eps = eps
      state%fmax = fmax
      state%iterma = iterma
   end function loaded

   !> Put back what a routine may have changed, but for INEW, which GREDUI has as an argument.
   subroutine store(state)
      type(common_t), intent(in) :: state

      associate (n => size(state%x))
         c(:n) = state%c
         d(:n) = state%d
         x(:n) = state%x
         al(:n) = state%al
         xmax(:n) = state%xmax
      end associate
      te = state%te
      fmax = state%fmax
   end subroutine store

   !> A driver's hooks may take X to have all 15 elements.
   pure function padded(point)
      real(dp), intent(in) :: point(:)
      real(dp) :: padded(most_variables)

      padded = reshape(point, [most_variables], pad=[0.0_dp])
   end function padded

   real(dp) function call_f(self, x)
      class(driver_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: x(:)

      call_f = self%linked_f(padded(x))
   end function call_f

   subroutine no_gradf(self, x, c)
      class(driver_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: x(:)
      real(dp), contiguous, intent(out) :: c(:)

      c = 0
      call quit("GRADF", "only the main program calls it")
   end subroutine no_gradf

   subroutine call_cosa(self, x, wanted, g)
      class(driver_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: x(:)
      logical, intent(in) :: wanted(:)
      real(dp), contiguous, intent(out) :: g(:)
      real(dp) :: values(most_variables)

      values = 0
      call self%linked_cosa(padded(x), values)
      g = values(:size(g))
   end subroutine call_cosa

   subroutine call_depco(self, x, wanted, g)
      class(driver_t), intent(inout) :: self
      real(dp), contiguous, intent(in) :: x(:)
      logical, intent(in) :: wanted(:)
      real(dp), contiguous, intent(out) :: g(:, :)
      real(dp) :: values(most_constraints, most_variables)

      values = 0
      call self%linked_depco(padded(x), values)
      g = values(:size(g, 1), :size(g, 2))
   end subroutine call_depco

   subroutine call_mcadir(self, qr, b, ip1)
      class(driver_t), intent(inout) :: self
      real(dp), contiguous, intent(inout) :: qr(:, :), b(:)
      integer, intent(out) :: ip1

      call solve_through(mcadir, qr, b, ip1)
   end subroutine call_mcadir

   !> CALVA finds the other arguments in COMMON, from where they came.
   subroutine call_calva(self, ilu, ivl, epscon, iterma, x, inew)
      class(driver_t), intent(inout) :: self
      logical, intent(in) :: ilu(:), ivl(:)
      real(dp), intent(in) :: epscon
      integer, intent(in) :: iterma
      real(dp), contiguous, intent(inout) :: x(:)
      integer, intent(out) :: inew
      real(dp) :: point(most_variables)

      point = padded(x)
      call self%linked_calva(point)
      x = point(:size(x))
      inew = incident()
   end subroutine call_calva

   integer function incident()
      incident = inew
   end function incident
end module millesime_f77_reduced
