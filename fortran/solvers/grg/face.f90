!> The face of the domain that a step follows: its active constraints, and the base that solves for them.
module millesime_face
   use millesime_kinds, only: dp
   use millesime_common_dp, only: indices
   use millesime_mcadir_dp, only: factorise, substitute
   use millesime_model, only: model_t
   use millesime_point, only: scales_t
   implicit none (type, external)
   private

   type, public :: face_t
      logical, allocatable :: active(:)   !! the constraints that are held
      logical, allocatable :: movable(:)  !! the variables that are not held on a bound
      real(dp), allocatable :: limit(:)   !! the value at which each active constraint is held
      integer, allocatable :: basic(:)    !! the basic variables, once they are chosen
      ! The factors of the Jacobian of the active ROWS, divided by WEIGHT and multiplied by UNIT.
      integer, allocatable, private :: rows(:)
      real(dp), allocatable, private :: qr(:, :), diagonal(:), weight(:), unit(:)
   contains
      procedure :: take
      procedure :: choose_base
      procedure :: correction
   end type face_t

contains

   !> The face on which a quadratic program, whose constraints are held on SIDE, has its solution.
   subroutine take(self, model, side)
      class(face_t), intent(out) :: self
      class(model_t), intent(in) :: model
      integer, intent(in) :: side(:)

      associate (m => size(model%g_lower))
         self%active = side(:m) /= 0 .or. model%g_lower >= model%g_upper
         self%movable = side(m + 1:) == 0 .and. model%lower < model%upper
         self%limit = merge(merge(model%g_upper, model%g_lower, side(:m) < 0), 0.0_dp, self%active)
      end associate
   end subroutine take

   !> Choose the basic variables at X by MCADIR's column pivoting, on the scaled Jacobian. A variable near
   !> a bound is a poor choice, and counts for less. Dependent constraints get fewer basic variables.
   subroutine choose_base(self, model, scales, x, normals)
      class(face_t), intent(inout) :: self
      class(model_t), intent(inout) :: model
      type(scales_t), intent(in) :: scales
      real(dp), intent(in) :: x(:), normals(:, :)
      real(dp) :: unit(size(x))
      integer :: candidates(count(self%movable)), order(count(self%movable)), i, rank, ip1, stat

      self%rows = indices(self%active)
      self%weight = scales%weight(self%rows)
      self%basic = [integer ::]
      allocate (self%qr(size(self%rows), size(candidates)), stat=stat)
      if (model%lacks_memory(stat)) return
      allocate (self%diagonal(size(candidates)))
      candidates = indices(self%movable)
      unit = min(scales%size, max(scales%size/1000, 10*min(x - model%lower, model%upper - x)))
      do i = 1, size(self%rows)
         self%qr(i, :) = normals(candidates, self%rows(i))*unit(candidates)/self%weight(i)
      end do
      call factorise(model, self%qr, self%diagonal, order, ip1)
      do rank = 0, minval(shape(self%qr)) - 1
         if (.not. abs(self%diagonal(rank + 1)) > 1.0e-10_dp*abs(self%diagonal(1))) exit
      end do
      self%basic = candidates(order(:rank))
      self%unit = unit(self%basic)
   end subroutine choose_base

   !> Newton's step on the basic variables, for the RESIDUAL of each constraint.
   pure function correction(self, residual) result(step)
      class(face_t), intent(in) :: self
      real(dp), intent(in) :: residual(:)
      real(dp) :: step(size(self%movable)), z(size(self%basic))

      step = 0
      if (size(z) == 0) return
      call substitute(self%qr(:, :size(z)), self%diagonal, -residual(self%rows)/self%weight, z)
      step(self%basic) = z*self%unit
   end function correction
end module millesime_face
