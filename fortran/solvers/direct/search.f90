!> What every direct search shares. A method sees only the variables that are not fixed, and asks here for
!> each value, so that bounds, budget, NaN, repeated points and the best point are dealt with once.
module millesime_search
   use, intrinsic :: iso_fortran_env, only: int64
   use millesime_kinds, only: dp
   use millesime_masks, only: indices
   use millesime_memory, only: memory_t, fingerprint
   use millesime_model, only: model_t, options_t, solution_t
   use millesime_status, only: status_converged, status_iteration_limit, status_not_finite, status_unbounded
   implicit none (type, external)
   private

   !> The value of a point where F is NaN or +infinity, and of any point once the search is over.
   real(dp), parameter, public :: undefined = huge(1.0_dp)

   type, public :: search_t
      real(dp), allocatable :: lower(:), upper(:)
      real(dp), allocatable :: scale(:)  !! the size of a fair first move in each variable, times ten
      real(dp), allocatable :: best(:)   !! the best point evaluated so far
      real(dp), allocatable :: origin(:)  !! the first
      real(dp) :: f_best = undefined
      integer(int64) :: nit = 0
      integer(int64) :: nfev_at_probe = 0  !! the count of evaluations when a crease was last looked for
      logical :: over = .false.          !! the method must return; the status is already known
      logical :: met_undefined = .false.  !! whether any point has had no value
      integer, private :: status = status_converged
      integer, allocatable, private :: free(:)
      real(dp), allocatable, private :: whole(:)
      real(dp), private :: far = 0
      integer(int64), private :: maxiter = 0
      type(memory_t), private :: memory
   contains
      procedure :: begin
      procedure :: value_at
      procedure :: value_with
      procedure :: count_iteration
      procedure :: give_up
      procedure :: conclude
   end type search_t

contains

   !> Evaluate the start. The search is over at once if that has no value, or nothing can move.
   subroutine begin(self, model, start, options)
      class(search_t), intent(out) :: self
      class(model_t), intent(inout) :: model
      real(dp), intent(in) :: start(:)
      type(options_t), intent(in) :: options

      self%whole = model%clipped(start)
      self%free = indices(model%lower < model%upper)
      self%lower = model%lower(self%free)
      self%upper = model%upper(self%free)
      self%best = self%whole(self%free)
      self%origin = self%best
      if (allocated(options%scale)) then
         self%scale = options%scale(self%free)
      else
         self%scale = min(merge(abs(self%best), 1.0_dp, abs(self%best) > 0), self%upper - self%lower)
      end if
      self%far = 1.0e20_dp*max(1.0_dp, maxval(abs(self%whole)), maxval(self%scale))
      self%maxiter = options%maxiter
      self%nfev_at_probe = model%nfev

      if (.not. model%evaluated(self%whole, self%f_best)) then
         call self%give_up(model%end_status())
      else if (.not. abs(self%f_best) < undefined) then
         call self%give_up(status_not_finite)
      else if (size(self%free) == 0) then
         call self%give_up(status_converged)
      else
         call self%memory%keep(fingerprint(self%best), self%f_best)
         if (self%maxiter == 0) call self%give_up(status_iteration_limit)
         if (.not. allocated(options%scale)) call widen_small_scales(self, model)
      end if
   end subroutine begin

   !> A start near zero may be in small units, or may stand for zero. F tells which: the scale grows, up to
   !> that of a start at zero, for as long as F is flat or straight across it.
   subroutine widen_small_scales(self, model)
      class(search_t), intent(inout) :: self
      class(model_t), intent(inout) :: model
      real(dp) :: origin(size(self%best)), z(size(self%best)), f(0:2), widest, sense
      integer :: j, k, tries

      origin = self%best
      f(0) = self%f_best
      do j = 1, size(origin)
         widest = min(1.0_dp, self%upper(j) - self%lower(j))
         if (self%scale(j) > widest/50) cycle
         sense = merge(1, -1, self%upper(j) - origin(j) > origin(j) - self%lower(j))
         if (min(self%upper(j) - origin(j), origin(j) - self%lower(j)) > widest) sense = sign(1.0_dp, origin(j))
         self%scale(j) = max(self%scale(j), tiny(widest)/epsilon(widest))
         do tries = 1, 100
            if (self%scale(j) >= widest .or. self%over) exit
            do k = 1, 2
               z = origin
               z(j) = z(j) + sense*k*self%scale(j)/10
               f(k) = self%value_at(model, z)
            end do
            if (any(f >= undefined)) exit
            if (abs((f(2) - f(1)) - (f(1) - f(0))) > 1.0e-3_dp*abs(f(1) - f(0)) + 1.0e-12_dp*abs(f(0))) exit
            self%scale(j) = min(max(10*self%scale(j), self%scale(j)**0.9_dp), widest)
         end do
      end do
   end subroutine widen_small_scales

   !> F at Z, which is first moved onto the bounds if it is beyond them.
   real(dp) function value_at(self, model, z) result(f)
      class(search_t), intent(inout) :: self
      class(model_t), intent(inout) :: model
      real(dp), contiguous, intent(inout) :: z(:)
      integer(int64) :: key
      integer :: j

      f = undefined
      if (self%over) return
      do j = 1, size(z)
         if (.not. abs(z(j)) <= huge(z)) return
         z(j) = min(max(z(j), self%lower(j)), self%upper(j))
         self%whole(self%free(j)) = z(j)
      end do
      key = fingerprint(z)
      if (self%memory%recalls(key, f)) then
         if (model%halted()) call self%give_up(model%end_status())
         return
      end if
      if (.not. model%evaluated(self%whole, f)) call self%give_up(model%end_status())
      if (.not. f < undefined) f = undefined
      if (f >= undefined) self%met_undefined = .true.
      call self%memory%keep(key, f)
      if (f < self%f_best) then
         self%best = z
         self%f_best = f
         if (f < -1.0e250_dp .or. maxval(abs(z)) > self%far) call self%give_up(status_unbounded)
      end if
   end function value_at

   !> F at the best point, with variable J at X or as near as its bounds allow.
   real(dp) function value_with(self, model, j, x) result(f)
      class(search_t), intent(inout) :: self
      class(model_t), intent(inout) :: model
      integer, intent(in) :: j
      real(dp), value, intent(in) :: x
      real(dp) :: z(size(self%best))

      z = self%best
      z(j) = x
      f = self%value_at(model, z)
   end function value_with

   !> End an iteration, and show the best point to the model.
   subroutine count_iteration(self, model)
      class(search_t), intent(inout) :: self
      class(model_t), intent(inout) :: model

      if (self%over) return
      self%nit = self%nit + 1
      self%whole(self%free) = self%best
      call model%report(self%whole, self%f_best)
      if (model%halted()) call self%give_up(model%end_status())
      if (self%nit >= self%maxiter) call self%give_up(status_iteration_limit)
   end subroutine count_iteration

   !> End the search with STATUS, unless it is over already.
   subroutine give_up(self, status)
      class(search_t), intent(inout) :: self
      integer, intent(in) :: status

      if (.not. self%over) self%status = status
      self%over = .true.
   end subroutine give_up

   !> The best point. A search that is not over has converged.
   subroutine conclude(self, solution)
      class(search_t), intent(in) :: self
      type(solution_t), intent(out) :: solution

      solution%x = self%whole
      solution%x(self%free) = self%best
      solution%f = self%f_best
      solution%nit = self%nit
      solution%status = self%status
   end subroutine conclude
end module millesime_search
