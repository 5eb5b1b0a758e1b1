!> The COMMON blocks and hooks of Rocher's projected gradient, in single precision.
module millesime_f77_projected
   use millesime_kinds, only: sp
   use millesime_common_sp, only: common_t, new_common
   use millesime_f77_least_squares_sp, only: old_solver, solve_through
   use millesime_f77_limits, only: quit, require, require_each
   use millesime_problem_sp, only: problem_t
   implicit none (type, external)
   private
   public :: loaded, flags, old_f, old_cosa, old_depco, old_calvas, x, xmax, ivl, te, pasin, fmax, inew, nc, ilu, ib, ickt

   !> The listing's NA: the most variables, and the most constraints.
   integer, parameter :: room = 15

   real(sp), dimension(room) :: c, d, x, al, xmax
   real(sp) :: te, pasin, epscon, eps, fmax
   integer, dimension(room) :: ivl, ilu, ivx, ib
   integer :: inew, nplusp, nc, na, k1, ickt, ncb, iterma
   common /a/ c, d, x, al, xmax, ivl
   common /b/ te, pasin, epscon, eps, fmax
   common /c/ inew, nplusp, nc
   common /d/ ilu, ivx, ib, na, k1, ickt, ncb, iterma

   abstract interface
      real(sp) function old_f(x)
         import :: sp
         implicit none (type, external)
         real(sp), intent(in) :: x(*)
      end function old_f

      subroutine old_cosa(x, ib, g)
         import :: sp
         implicit none (type, external)
         real(sp), intent(in) :: x(*)
         integer, intent(in) :: ib(*)
         real(sp), intent(inout) :: g(*)
      end subroutine old_cosa

      subroutine old_depco(x, ib, na, g)
         import :: sp
         implicit none (type, external)
         real(sp), intent(in) :: x(*)
         integer, intent(in) :: ib(*), na
         real(sp), intent(inout) :: g(na, na)
      end subroutine old_depco

      subroutine old_calvas(x)
         import :: sp
         implicit none (type, external)
         real(sp), intent(inout) :: x(*)
      end subroutine old_calvas
   end interface

   interface
      subroutine corbas(k1, ivx, ilu, ivl, nplusp)
         implicit none (type, external)
         integer, intent(in) :: k1, nplusp, ivx(*), ilu(*)
         integer, intent(inout) :: ivl(*)
      end subroutine corbas

      subroutine dicho(i, y, io, te, ss, ilu, ncb, k1, epscon)
         import :: sp
         implicit none (type, external)
         integer, intent(out) :: i
         real(sp), intent(in) :: y(*), epscon
         integer, intent(inout) :: io
         real(sp), intent(inout) :: te, ss
         integer, intent(in) :: ilu(*), ncb, k1
      end subroutine dicho
   end interface

   procedure(old_solver) :: ncadir

   !> Each shim points at the externals that it needs, so that linking it asks for no others.
   type, extends(problem_t), public :: driver_t
      procedure(old_f), pointer, nopass :: linked_f => null()
      procedure(old_cosa), pointer, nopass :: linked_cosa => null()
      procedure(old_depco), pointer, nopass :: linked_depco => null()
      procedure(old_calvas), pointer, nopass :: linked_calvas => null()
   contains
      procedure :: f => call_f
      procedure :: gradf => no_gradf
      procedure :: cosa => call_cosa
      procedure :: depco => call_depco
      procedure :: mcadir => call_ncadir
      procedure :: calva => call_calvas
      procedure, nopass :: corbas => call_corbas
      procedure, nopass :: dicho => call_dicho
   end type driver_t

contains

   !> The COMMON blocks, once they are found to fit. The shim fills in the arrays that it has as arguments.
   type(common_t) function loaded(routine) result(state)
      character(*), intent(in) :: routine
      character(*), parameter :: why = "COMMON /A/ and /D/ hold 15; the Python and Fortran modules have no such limit"

      call require(routine, "NPLUSP", nplusp, 1, room, why)
      call require(routine, "NA", na, 0, room, why)
      call require(routine, "K1", k1, 0, room, why)
      call require(routine, "NCB", ncb, 0, min(k1, nplusp), "there are K1 constraints and NPLUSP variables")
      call require_each(routine, "IVX", ivx(:k1), 0, nplusp)
      state = new_common(x(:nplusp), k1, ncb)
      state%ivl = ivl(:nplusp) == 1
      state%ilu = ilu(:k1) == 1
      state%ivx = ivx(:k1)
      state%pasin = pasin
      state%epscon = epscon
      state%eps = eps
      state%fmax = fmax
      state%nc = nc
      state%ickt = ickt
      state%iterma = iterma
   end function loaded

   !> MASK as ones and zeros. Like PADDED, it has all the 15 elements that a driver may read.
   pure function flags(mask)
      logical, intent(in) :: mask(:)
      integer :: flags(room)

      flags = reshape(merge(1, 0, mask), [room], pad=[0])
   end function flags

   pure function padded(values)
      real(sp), intent(in) :: values(:)
      real(sp) :: padded(room)

      padded = reshape(values, [room], pad=[0.0_sp])
   end function padded

   real(sp) function call_f(self, x)
      class(driver_t), intent(inout) :: self
      real(sp), contiguous, intent(in) :: x(:)

      call_f = self%linked_f(padded(x))
   end function call_f

   subroutine no_gradf(self, x, c)
      class(driver_t), intent(inout) :: self
      real(sp), contiguous, intent(in) :: x(:)
      real(sp), contiguous, intent(out) :: c(:)

      c = 0
      call quit("GRADF", "only the main program calls it")
   end subroutine no_gradf

   subroutine call_cosa(self, x, wanted, g)
      class(driver_t), intent(inout) :: self
      real(sp), contiguous, intent(in) :: x(:)
      logical, intent(in) :: wanted(:)
      real(sp), contiguous, intent(out) :: g(:)
      real(sp) :: values(room)

      values = 0
      call self%linked_cosa(padded(x), flags(wanted), values)
      g = values(:size(g))
   end subroutine call_cosa

   subroutine call_depco(self, x, wanted, g)
      class(driver_t), intent(inout) :: self
      real(sp), contiguous, intent(in) :: x(:)
      logical, intent(in) :: wanted(:)
      real(sp), contiguous, intent(out) :: g(:, :)
      real(sp) :: values(room, room)

      values = 0
      call self%linked_depco(padded(x), flags(wanted), room, values)
      g = values(:size(g, 1), :size(g, 2))
   end subroutine call_depco

   subroutine call_ncadir(self, qr, b, ip1)
      class(driver_t), intent(inout) :: self
      real(sp), contiguous, intent(inout) :: qr(:, :), b(:)
      integer, intent(out) :: ip1

      call solve_through(ncadir, qr, b, ip1)
   end subroutine call_ncadir

   subroutine call_calvas(self, ilu, ivl, epscon, iterma, x, inew)
      class(driver_t), intent(inout) :: self
      logical, intent(in) :: ilu(:), ivl(:)
      real(sp), intent(in) :: epscon
      integer, intent(in) :: iterma
      real(sp), contiguous, intent(inout) :: x(:)
      integer, intent(out) :: inew

      inew = eliminate(self, ivl, x)
   end subroutine call_calvas

   !> CALVAS works from COMMON, where only the base is out of date: XPROJ shifts it.
   integer function eliminate(driver, base, point)
      class(driver_t), intent(in) :: driver
      logical, intent(in) :: base(:)
      real(sp), intent(inout) :: point(:)
      real(sp) :: whole(room)

      ivl = flags(base)
      whole = padded(point)
      call driver%linked_calvas(whole)
      point = whole(:size(point))
      eliminate = inew
   end function eliminate

   subroutine call_corbas(ivx, ilu, ivl)
      integer, intent(in) :: ivx(:)
      logical, intent(in) :: ilu(:)
      logical, intent(inout) :: ivl(:)
      integer :: base(room)

      base = flags(ivl)
      call corbas(size(ilu), reshape(ivx, [room], pad=[0]), flags(ilu), base, size(ivl))
      ivl = base(:size(ivl)) == 1
   end subroutine call_corbas

   subroutine call_dicho(accept, y, io, te, ss, ilu, ncb, epscon)
      logical, intent(out) :: accept
      real(sp), intent(in) :: y(:)
      logical, intent(inout) :: io
      real(sp), intent(inout) :: te, ss
      logical, intent(in) :: ilu(:)
      integer, intent(in) :: ncb
      real(sp), intent(in) :: epscon
      integer :: decision, left

      left = merge(1, 0, io)
      call dicho(decision, padded(y), left, te, ss, flags(ilu), ncb, size(y), epscon)
      accept = decision == 2
      io = left /= 0
   end subroutine call_dicho
end module millesime_f77_projected
