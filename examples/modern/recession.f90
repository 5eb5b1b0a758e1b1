!> A criterion that carries its own data, where an old driver had a COMMON block.
module recession
   use, intrinsic :: iso_fortran_env, only: real64
   use millesime_orstom_dp, only: criterion_t
   implicit none (type, external)
   private

   !> The misfit of a draining reservoir, x(1) exp(-day/x(2)), to the measured flows.
   type, extends(criterion_t), public :: recession_t
      real(real64), allocatable :: day(:), flow(:)
   contains
      procedure :: f => misfit
   end type recession_t

contains

   real(real64) function misfit(self, x)
      class(recession_t), intent(inout) :: self
      real(real64), contiguous, intent(in) :: x(:)

      misfit = sum((x(1)*exp(-self%day/x(2)) - self%flow)**2)
   end function misfit
end module recession
