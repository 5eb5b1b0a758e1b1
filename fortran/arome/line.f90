!> An objective along a line in a box. It remembers its best point, and the nearest point on each side.
module millesime_line_dp
   use millesime_kinds, only: wp => dp
   use millesime_curve_dp, only: better
   use millesime_hooks_dp, only: objective_t, finite
   use millesime_nbor_dp, only: taux, most_sections
   use millesime_rea_dp, only: sampled_curve_t
   implicit none (type, external)
   private

   type, public :: sample_t
      real(wp) :: u = 0
      real(wp) :: value = 0
      logical :: known = .false.  !! false for an end of the range that has not been evaluated
   end type sample_t

   !> H(U) is the objective at X + U*P, brought into the box G.
   type, extends(sampled_curve_t), public :: line_t
      class(objective_t), pointer :: objective => null()
      real(wp), allocatable :: x(:), p(:), g(:, :)
      real(wp), allocatable :: point(:)  !! set by LOCATE
      real(wp) :: ends(2) = 0
      type(sample_t) :: best, side(2)
      logical :: met_value = .false.  !! whether H has been finite at a point other than X
      logical :: met_void = .false.   !! whether it has been NaN or infinite
   contains
      procedure :: h
      procedure :: interrupted
      procedure, non_overridable :: begin
      procedure, non_overridable :: locate
      procedure, non_overridable :: note
      procedure, non_overridable :: settle
   end type line_t

contains

   !> Start a search of [DEB, FIN], where H(0) is F.
   subroutine begin(self, f, deb, fin)
      class(line_t), intent(inout) :: self
      real(wp), intent(in) :: f, deb, fin

      self%ends = [deb, fin]
      self%best = sample_t(0, f, .true.)
      self%side = [sample_t(deb), sample_t(fin)]
   end subroutine begin

   !> Set POINT to the step U. A variable that rounding leaves on either side of a bound is put on it.
   subroutine locate(self, u)
      class(line_t), intent(inout) :: self
      real(wp), intent(in) :: u
      real(wp) :: move, y
      integer :: i

      do i = 1, size(self%x)
         move = u*self%p(i)
         y = self%x(i) + move
         if (y - self%g(i, 1) < 2*epsilon(y)*abs(move)) y = self%g(i, 1)
         if (self%g(i, 2) - y < 2*epsilon(y)*abs(move)) y = self%g(i, 2)
         self%point(i) = y
      end do
   end subroutine locate

   recursive real(wp) function h(self, u) result(value)
      class(line_t), intent(inout) :: self
      real(wp), intent(in) :: u

      call self%locate(u)
      value = self%objective%evaluate(self%point)
      call self%note(u, value)
      if (self%met_value) return
      if (finite(value)) then
         self%met_value = any(abs(self%point - self%x) > 0)
      else
         self%met_void = .true.
      end if
   end function h

   logical function interrupted(self)
      class(line_t), intent(inout) :: self

      interrupted = self%objective%halted()
   end function interrupted

   !> Take in that H(U) is VALUE.
   subroutine note(self, u, value)
      class(line_t), intent(inout) :: self
      real(wp), intent(in) :: u, value
      integer :: ahead
      logical :: within

      if (.not. (abs(u - self%best%u) > 0 .and. u >= self%ends(1) .and. u <= self%ends(2))) return
      ahead = merge(2, 1, u > self%best%u)
      within = u >= self%side(1)%u .and. u <= self%side(2)%u
      if (better(value, self%best%value)) then
         self%side(3 - ahead) = self%best
         if (.not. within) then
            self%side(3 - ahead) = self%side(ahead)
            self%side(ahead) = sample_t(self%ends(ahead))
         end if
         self%best = sample_t(u, value, .true.)
      else if (within) then
         self%side(ahead) = sample_t(u, value, .true.)
      end if
   end subroutine note

   !> Finish what NBOR leaves undone. It may have followed another valley or a plateau, so the bracket of
   !> the best point is closed to NBOR's own width. It never tries an end, where a minimum on a face lies.
   !> Last comes the vertex of a parabola, since directions are conjugate only if the searches are exact.
   recursive subroutine settle(self, eps)
      class(line_t), intent(inout) :: self
      real(wp), intent(in) :: eps
      real(wp) :: reach(2), rise(2), u
      integer :: k

      do k = 1, most_sections
         reach = self%side%u - self%best%u
         if (reach(2) - reach(1) <= 5*max(eps, epsilon(u)*abs(self%best%u)) .or. self%stop_requested) exit
         call try(self%best%u + taux*reach(maxloc(abs(reach), 1)))
      end do
      do k = 1, 2
         if (.not. self%side(k)%known) call try(self%side(k)%u)
      end do
      if (.not. all(self%side%known)) return
      reach = self%side%u - self%best%u
      rise = self%side%value - self%best%value
      if (.not. (all(finite(rise)) .and. rise(1)*reach(2) > rise(2)*reach(1))) return
      u = self%best%u + (rise(1)*reach(2)**2 - rise(2)*reach(1)**2)/(2*(rise(1)*reach(2) - rise(2)*reach(1)))
      if (u > self%side(1)%u .and. u < self%side(2)%u) call try(u)

   contains

      recursive subroutine try(step)
         real(wp), value, intent(in) :: step
         real(wp) :: value

         if (self%halted()) return
         if (abs(step - self%best%u) > 0) value = self%h(step)
      end subroutine try
   end subroutine settle
end module millesime_line_dp
