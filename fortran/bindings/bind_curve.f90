!> A linked function of one real, and the flat wrapper of NBOR. The hook is H.
module millesime_bind_curve_dp
   use, intrinsic :: iso_c_binding, only: c_int, c_int64_t
   use millesime_kinds, only: wp => dp
   use millesime_curve_dp, only: curve_t
   use millesime_link_dp, only: link_t
   use millesime_nbor_dp, only: nbor
   use millesime_run_dp, only: run_t
   use millesime_status, only: move_step
   implicit none (type, external)
   private
   public :: nbor_dp

   type, extends(curve_t), public :: linked_curve_t
      type(link_t) :: link
      type(run_t) :: pairs
   contains
      procedure :: h
      procedure :: write_pair
      procedure :: interrupted
   end type linked_curve_t

contains

   !> The trace is handed over as a history of pairs.
   subroutine nbor_dp(handle, deb, fin, eps, trace, umin, hmin, cycles) bind(c)
      integer(c_int64_t), intent(in) :: handle
      real(wp), intent(in) :: deb, fin, eps
      integer(c_int), intent(in) :: trace
      real(wp), intent(out) :: umin, hmin
      integer(c_int), intent(out) :: cycles
      type(linked_curve_t) :: curve
      logical :: endless

      call curve%link%connect(handle)
      curve%pairs%keep_history = trace /= 0
      call nbor(curve, deb, fin, eps, umin, hmin, endless)
      cycles = merge(1, 0, endless)
      call curve%link%disconnect(curve, curve%pairs)
   end subroutine nbor_dp

   !> A link takes plain reals: REAL(U, WP) changes nothing but a number of an old machine.
   real(wp) function h(self, u)
      class(linked_curve_t), intent(inout) :: self
      real(wp), intent(in) :: u

      h = self%link%curve(0, real(u, wp))
   end function h

   subroutine write_pair(self, b, c)
      class(linked_curve_t), intent(inout) :: self
      real(wp), intent(in) :: b, c

      call self%pairs%record(self%link, move_step, [real(b, wp), real(c, wp)], 0.0_wp)
   end subroutine write_pair

   logical function interrupted(self)
      class(linked_curve_t), intent(inout) :: self

      interrupted = self%link%interrupted()
   end function interrupted
end module millesime_bind_curve_dp
