!> The part of the Hessian that Gauss-Newton leaves out: the residuals times their own Hessians. Where the residuals stay
!> large, as a runoff model's do, convergence is only linear without it. It is learnt from successive Jacobians, by the
!> sized secant update of Dennis, Gay and Welsch (1981).
module millesime_second_order
   use millesime_kinds, only: dp
   use millesime_dense, only: all_finite, dot, times, transposed_times
   use millesime_squares, only: fit_t, squares_t
   implicit none (type, external)
   private

   type, public :: second_order_t
      real(dp), allocatable :: matrix(:, :)
      logical :: useful = .false.  !! whether the next steps should count on it
      real(dp), allocatable, private :: x(:), slopes(:, :), gradient(:)  ! where the last Jacobian was taken
      real(dp), private :: f = 0
   contains
      procedure :: learn
   end type second_order_t

   !> While F falls by more than this share between Jacobians, the residuals may yet vanish (Fletcher and Xu 1987).
   real(dp), parameter :: fast_fall = 0.2_dp

contains

   !> Take in the Jacobian SLOPES at HERE, where F has the derivatives PULL in the residuals.
   subroutine learn(self, model, here, slopes, pull)
      class(second_order_t), intent(inout) :: self
      class(squares_t), intent(inout) :: model
      type(fit_t), intent(in) :: here
      real(dp), contiguous, intent(in) :: slopes(:, :), pull(:)
      real(dp), dimension(size(here%x)) :: gradient, s, y, wanted, gap
      real(dp) :: seen, expected, sizing
      integer :: j, stat

      gradient = transposed_times(slopes, pull)
      if (allocated(self%x)) then
         s = here%x - self%x
         y = gradient - self%gradient
         wanted = gradient - transposed_times(self%slopes, pull)
         gap = times(self%matrix, s)
         seen = dot(s, wanted)
         expected = dot(s, gap)
         if (any(abs(s) > 0)) self%useful = abs(seen - expected) < abs(seen) .and. self%f - here%f < fast_fall*abs(self%f)
         if (dot(s, y) > 0) then
            sizing = 1
            if (abs(expected) > abs(seen)) sizing = abs(seen/expected)
            gap = wanted - sizing*gap
            y = y/dot(s, y)
            gap = gap - dot(gap, s)*y/2
            if (.not. all_finite(gap)) gap = 0
            do j = 1, size(s)
               self%matrix(:, j) = sizing*self%matrix(:, j) + gap*y(j) + y*gap(j)
            end do
         end if
      else
         allocate (self%matrix(size(s), size(s)), source=0.0_dp, stat=stat)
         if (stat == 0) allocate (self%slopes, mold=slopes, stat=stat)
         if (model%lacks_memory(stat)) return
      end if
      self%x = here%x
      self%f = here%f
      self%slopes(:, :) = slopes
      self%gradient = gradient
   end subroutine learn
end module millesime_second_order
