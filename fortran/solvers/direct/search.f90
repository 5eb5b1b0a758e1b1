!> What every direct search shares. A method sees only the variables that are not fixed, and asks here for each value.
module millesime_search
   use, intrinsic :: iso_fortran_env, only: int64
   use millesime_kinds, only: dp
   use millesime_gauge, only: gauge_t
   use millesime_masks, only: indices
   use millesime_model, only: model_t, options_t, point_t, solution_t, bottom, far
   use millesime_status, only: status_converged, status_iteration_limit, status_not_finite, status_unbounded
   implicit none (type, external)
   private

   !> The value of a point where F is NaN or +infinity, and of any point once the search is over.
   real(dp), parameter, public :: undefined = huge(1.0_dp)

   type, public :: search_t
      real(dp), allocatable :: lower(:), upper(:)
      real(dp), allocatable :: scale(:)  !! the size of a fair first move in each variable, times ten
      real(dp), allocatable :: best(:)   !! the best point evaluated so far
      real(dp) :: f_best = undefined
      real(dp) :: noise = 0              !! the error of F beyond rounding, once it is known
      integer(int64) :: nit = 0
      integer(int64) :: nfev_at_probe = 0  !! the count of evaluations when a kink was last looked for
      logical :: over = .false.          !! the method must return; the status is already known
      type(gauge_t) :: gauge
      integer, allocatable :: free(:)    !! the model's index of each variable
      integer, private :: status = status_converged
      real(dp), allocatable, private :: whole(:)
      real(dp), private :: horizon = 0
      integer(int64), private :: maxiter = 0
   contains
      procedure :: begin
      procedure :: value_at
      procedure :: value_with
      procedure :: catch_up
      procedure :: magnitude
      procedure :: whole_best
      procedure :: count_iteration
      procedure :: give_up
      procedure :: conclude
   end type search_t

   !> A start is taken for its variable's scale between these. Below, it may stand for zero; above, it may be an offset.
   real(dp), parameter :: least_plain = 0.02_dp, largest_plain = 1000

contains

   !> Evaluate the start, unless its VALUE is given. The search is over at once if it has none, or nothing can move.
   subroutine begin(self, model, start, options, value)
      class(search_t), intent(out) :: self
      class(model_t), intent(inout) :: model
      real(dp), intent(in) :: start(:)
      type(options_t), intent(in) :: options
      real(dp), optional, intent(in) :: value

      self%whole = model%clipped(start)
      self%free = indices(model%lower < model%upper)
      self%lower = model%lower(self%free)
      self%upper = model%upper(self%free)
      self%best = self%whole(self%free)
      call self%gauge%begin(model, options, self%whole, trusting=.true.)
      self%scale = min(self%gauge%scale(self%free), self%upper - self%lower)
      if (allocated(options%scale)) self%scale = options%scale(self%free)
      self%noise = options%noise
      self%horizon = far*max(1.0_dp, maxval(abs(self%whole)), maxval(self%scale))
      self%maxiter = options%maxiter
      self%nfev_at_probe = model%nfev

      call model%remember_values()
      if (present(value)) then
         self%f_best = value
      else if (.not. model%evaluated(self%whole, self%f_best)) then
         call self%give_up(model%end_status())
      end if
      self%gauge%f_start = self%f_best
      if (.not. abs(self%f_best) < undefined) call self%give_up(status_not_finite)
      if (size(self%free) == 0) call self%give_up(status_converged)
      if (self%maxiter == 0) call self%give_up(status_iteration_limit)
      if (.not. (self%over .or. allocated(options%scale))) call measure_doubtful_scales(self, model)
   end subroutine begin

   subroutine measure_doubtful_scales(self, model)
      type(search_t), intent(inout) :: self
      class(model_t), intent(inout) :: model
      logical :: suspect(size(self%whole)), changed

      suspect = abs(self%whole) < least_plain*min(1.0_dp, model%upper - model%lower) .or. abs(self%whole) > largest_plain
      if (.not. any(suspect)) return
      call self%gauge%reconsider(model, point_t(self%whole, self%f_best, model%g_lower), .true., suspect, changed)
      call self%catch_up(model)
   end subroutine measure_doubtful_scales

   !> Take in what the gauge or the verdict has found on the model.
   subroutine catch_up(self, model)
      class(search_t), intent(inout) :: self
      class(model_t), intent(inout) :: model

      self%scale = min(self%gauge%scale(self%free), self%upper - self%lower)
      self%noise = self%gauge%f_noise
      if (model%f_least < self%f_best) call take(self, model%x_least(self%free), model%f_least)
      if (model%ended()) call self%give_up(model%end_status())
   end subroutine catch_up

   subroutine take(self, z, f)
      type(search_t), intent(inout) :: self
      real(dp), intent(in) :: z(:), f

      self%best(:) = z
      self%f_best = f
      if (f < bottom .or. maxval(abs(z)) > self%horizon) call self%give_up(status_unbounded)
   end subroutine take

   !> F at Z, which is first moved onto the bounds if it is beyond them.
   real(dp) function value_at(self, model, z) result(f)
      class(search_t), intent(inout) :: self
      class(model_t), intent(inout) :: model
      real(dp), contiguous, intent(inout) :: z(:)
      integer :: j

      f = undefined
      if (self%over) return
      do j = 1, size(z)
         if (.not. abs(z(j)) <= huge(z)) return
         z(j) = min(max(z(j), self%lower(j)), self%upper(j))
         self%whole(self%free(j)) = z(j)
      end do
      if (.not. model%evaluated(self%whole, f)) call self%give_up(model%end_status())
      if (.not. f < undefined) f = undefined
      if (f < self%f_best) call take(self, z, f)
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

   !> The scales of the variables at Z, to which XTOL is relative.
   pure function magnitude(self, z)
      class(search_t), intent(in) :: self
      real(dp), intent(in) :: z(:)
      real(dp) :: magnitude(size(z))
      integer :: j

      do j = 1, size(z)
         magnitude(j) = self%gauge%scale_at(self%free(j), z(j))
      end do
   end function magnitude

   !> The best point, with the fixed variables.
   pure function whole_best(self) result(x)
      class(search_t), intent(in) :: self
      real(dp) :: x(size(self%whole))

      x = self%whole
      x(self%free) = self%best
   end function whole_best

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

   !> The best point, and why the search is over.
   subroutine conclude(self, solution)
      class(search_t), intent(in) :: self
      type(solution_t), intent(inout) :: solution

      solution%x = self%whole_best()
      solution%f = self%f_best
      solution%nit = self%nit
      solution%status = self%status
      solution%noise = max(solution%noise, self%noise)
   end subroutine conclude
end module millesime_search
