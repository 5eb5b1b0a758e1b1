!> The four hooks of a constrained problem, by Rocher's names: F, GRADF, COSA and DEPCO.
module millesime_functions_dp
   use millesime_kinds, only: wp => dp
   use millesime_hooks_dp, only: objective_t
   use millesime_mcadir_dp, only: mcadir
   implicit none (type, external)
   private

   type, abstract, extends(objective_t), public :: functions_t
   contains
      procedure(gradient), deferred :: gradf
      procedure(constraints), deferred :: cosa
      procedure(jacobian), deferred :: depco
      procedure :: mcadir => default_mcadir
   end type functions_t

   abstract interface
      subroutine gradient(self, x, c)
         import :: functions_t, wp
         implicit none (type, external)
         class(functions_t), intent(inout) :: self
         real(wp), contiguous, intent(in) :: x(:)
         real(wp), contiguous, intent(out) :: c(:)
      end subroutine gradient

      !> G(I) is constraint I. Only those that WANTED marks are read.
      subroutine constraints(self, x, wanted, g)
         import :: functions_t, wp
         implicit none (type, external)
         class(functions_t), intent(inout) :: self
         real(wp), contiguous, intent(in) :: x(:)
         logical, intent(in) :: wanted(:)
         real(wp), contiguous, intent(out) :: g(:)
      end subroutine constraints

      !> G(I, J) is the derivative of constraint I in X(J). Only the rows that WANTED marks are read.
      subroutine jacobian(self, x, wanted, g)
         import :: functions_t, wp
         implicit none (type, external)
         class(functions_t), intent(inout) :: self
         real(wp), contiguous, intent(in) :: x(:)
         logical, intent(in) :: wanted(:)
         real(wp), contiguous, intent(out) :: g(:, :)
      end subroutine jacobian
   end interface

contains

   subroutine default_mcadir(self, qr, b, ip1)
      class(functions_t), intent(inout) :: self
      real(wp), contiguous, intent(inout) :: qr(:, :), b(:)
      integer, intent(out) :: ip1

      call mcadir(self, qr, b, ip1)
   end subroutine default_mcadir
end module millesime_functions_dp
