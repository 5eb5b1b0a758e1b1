!> A driver's Everett function, A(X, U, M, KK), and its line searches, for REA, NBOR and POW.
module millesime_f77_everett
   use millesime_kinds, only: sp
   use millesime_f77_limits, only: quit, require
   use millesime_line_sp, only: line_t
   use millesime_pow_sp, only: pow_objective_t
   use millesime_rea_sp, only: sampled_curve_t
   implicit none (type, external)
   private
   public :: old_a, old_rein, old_rea, old_nbor, require_columns, require_range, require_draws

   integer, parameter, public :: printer = 3
   character(*), parameter, public :: two_variables = "X holds 2 variables; the Python and Fortran modules have no such limit"

   abstract interface
      real(sp) function old_a(x, u, m, kk)
         import :: sp
         implicit none (type, external)
         real(sp), intent(in) :: x(2), u(*)
         integer, intent(in) :: m, kk
      end function old_a

      subroutine old_rein(x, p, g, lj, jk, deb, fin, mkm)
         import :: sp
         implicit none (type, external)
         real(sp), intent(in) :: x(2, *), p(2, *), g(2, 2)
         integer, intent(in) :: lj, jk
         real(sp), intent(inout) :: deb, fin
         integer, intent(out) :: mkm
      end subroutine old_rein

      subroutine old_rea(x, p, lj, jk, lip, mml, exi, adeb, afin, deb, fin, a, n, m, u, kk)
         import :: sp, old_a
         implicit none (type, external)
         real(sp), intent(in) :: x(2, *), p(2, *), exi, adeb, afin, u(*)
         integer, intent(in) :: lj, jk, lip, mml, m, kk
         integer, intent(inout) :: n
         real(sp), intent(out) :: deb, fin
         procedure(old_a) :: a
      end subroutine old_rea

      subroutine old_nbor(x, p, a, lj, jk, hmin, umin, deb, fin, ux, eps, u, kk, n, m)
         import :: sp, old_a
         implicit none (type, external)
         real(sp), intent(inout) :: x(2, *)
         real(sp), intent(in) :: p(2, *), deb, fin, eps, u(*)
         procedure(old_a) :: a
         integer, intent(in) :: lj, jk, kk, m
         integer, intent(inout) :: n
         real(sp), intent(out) :: hmin, umin, ux(2)
      end subroutine old_nbor
   end interface

   interface
      subroutine randu(ix, iy, yfl)
         import :: sp
         implicit none (type, external)
         integer, intent(in) :: ix
         integer, intent(out) :: iy
         real(sp), intent(out) :: yfl
      end subroutine randu
   end interface

   type, public :: hook_t
      procedure(old_a), pointer, nopass :: a => null()
      !> The first element of U. Its length is unknown, so only its address is passed on.
      real(sp), contiguous, pointer :: u(:) => null()
      integer :: m = 0, kk = 0
   end type hook_t

   !> A at X + T*P.
   type, extends(sampled_curve_t), public :: ray_t
      type(hook_t) :: hook
      real(sp) :: x(2) = 0, p(2) = 0
   contains
      procedure :: h
      procedure :: write_pair
      procedure, nopass :: randu
   end type ray_t

   type, extends(pow_objective_t), public :: driver_t
      type(hook_t) :: hook
      procedure(old_rein), pointer, nopass :: given_rein => null()
      procedure(old_rea), pointer, nopass :: given_rea => null()
      procedure(old_nbor), pointer, nopass :: given_nbor => null()
   contains
      procedure :: f => call_a
      procedure :: rein => call_rein
      procedure :: rea => call_rea
      procedure :: nbor => call_nbor
   end type driver_t

   !> The line that POW is searching. The old argument lists of REA and NBOR have no room for its box.
   class(line_t), pointer :: searched => null()

contains

   subroutine require_columns(routine, lj, last_lj, jk)
      character(*), intent(in) :: routine
      integer, intent(in) :: lj, last_lj, jk

      call require(routine, "LJ", lj, 1, last_lj, "X holds 4 points")
      call require(routine, "JK", jk, 1, 3, "P holds 3 directions")
   end subroutine require_columns

   subroutine require_range(routine, names, deb, fin)
      character(*), intent(in) :: routine, names
      real(sp), intent(in) :: deb, fin

      if (.not. (deb <= fin .and. fin - deb <= huge(deb))) call quit(routine, names//" must be finite and in order")
   end subroutine require_range

   subroutine require_draws(routine, lip, mml, exi)
      character(*), intent(in) :: routine
      integer, intent(in) :: lip, mml
      real(sp), intent(in) :: exi

      call require(routine, "LIP", lip, 1)
      call require(routine, "MML", mml, 1)
      if (.not. (exi >= 0 .and. exi < 1)) call quit(routine, "EXI must be at least 0 and below 1")
   end subroutine require_draws

   !> On POW's own line the step goes back to POW, which remembers each value.
   recursive real(sp) function h(self, u) result(value)
      class(ray_t), intent(inout) :: self
      real(sp), intent(in) :: u

      if (associated(self%hook%a, a_in_box)) then
         if (all(abs(self%x - searched%x) <= 0 .and. abs(self%p - searched%p) <= 0)) then
            value = searched%h(u)
            return
         end if
      end if
      value = self%hook%a(self%x + u*self%p, self%hook%u, self%hook%m, self%hook%kk)
   end function h

   subroutine write_pair(self, b, c)
      class(ray_t), intent(inout) :: self
      real(sp), intent(in) :: b, c

      write (printer, "(2(rz, f8.4, 4x))") b, c
   end subroutine write_pair

   !> What POW hands to REA and NBOR in place of A, so that a driver's own search also stays in the box.
   recursive real(sp) function a_in_box(x, u, m, kk) result(value)
      real(sp), intent(in) :: x(2), u(*)
      integer, intent(in) :: m, kk

      value = searched%objective%f(min(max(x, searched%g(:, 1)), searched%g(:, 2)))
   end function a_in_box

   recursive real(sp) function call_a(self, x) result(value)
      class(driver_t), intent(inout) :: self
      real(sp), contiguous, intent(in) :: x(:)
      class(line_t), pointer :: outer

      outer => searched  ! A may itself call POW
      value = self%hook%a(x, self%hook%u, self%hook%m, self%hook%kk)
      searched => outer
   end function call_a

   subroutine call_rein(self, line, deb, fin, mkm)
      class(driver_t), target, intent(inout) :: self
      type(line_t), intent(inout) :: line
      real(sp), intent(out) :: deb, fin
      logical, intent(out) :: mkm
      integer :: found

      deb = 0
      fin = 0
      call self%given_rein(spread(line%x, 2, 4), spread(line%p, 2, 3), line%g, 1, 1, deb, fin, found)
      mkm = found /= 0
   end subroutine call_rein

   recursive subroutine call_rea(self, line, adeb, afin, lip, mml, exi, deb, fin)
      class(driver_t), target, intent(inout) :: self
      type(line_t), intent(inout) :: line
      real(sp), intent(in) :: adeb, afin, exi
      integer, intent(in) :: lip, mml
      real(sp), intent(out) :: deb, fin

      call along(line)
   contains
      recursive subroutine along(line)
         type(line_t), target, intent(inout) :: line
         integer :: n

         n = 2
         searched => line
         call self%given_rea(spread(line%x, 2, 4), spread(line%p, 2, 3), 1, 1, lip, mml, exi, adeb, afin, &
            deb, fin, a_in_box, n, self%hook%m, self%hook%u, self%hook%kk)
      end subroutine along
   end subroutine call_rea

   recursive subroutine call_nbor(self, line, deb, fin, eps, umin, hmin)
      class(driver_t), target, intent(inout) :: self
      type(line_t), intent(inout) :: line
      real(sp), intent(in) :: deb, fin, eps
      real(sp), intent(out) :: umin, hmin

      call along(line)
   contains
      recursive subroutine along(line)
         type(line_t), target, intent(inout) :: line
         real(sp) :: x(2, 4), ux(2)
         integer :: n

         n = 2
         x = spread(line%x, 2, 4)
         searched => line
         call self%given_nbor(x, spread(line%p, 2, 3), a_in_box, 1, 1, hmin, umin, deb, fin, ux, eps, &
            self%hook%u, self%hook%kk, n, self%hook%m)
      end subroutine along
   end subroutine call_nbor
end module millesime_f77_everett
