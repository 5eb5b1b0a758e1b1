!> The robust losses of a least-squares fit, by SciPy's names.
module millesime_loss
   use millesime_kinds, only: dp
   implicit none (type, external)
   private
   public :: robust_loss

   !> As in millesime._squares._hooks.
   integer, parameter, public :: loss_linear = 0, loss_soft_l1 = 1, loss_huber = 2, loss_cauchy = 3, loss_arctan = 4, &
                                 loss_custom = 5

contains

   !> The rows of RHO get the loss at the squared residuals Z, and its first two derivatives. None of them loses a small Z.
   pure subroutine robust_loss(kind, z, rho)
      integer, intent(in) :: kind
      real(dp), intent(in) :: z(:)
      real(dp), intent(out) :: rho(:, :)
      real(dp) :: t
      integer :: i

      do i = 1, size(z)
         rho(:, i) = [z(i), 1.0_dp, 0.0_dp]
         select case (kind)
         case (loss_soft_l1)
            t = sqrt(1 + z(i))
            rho(:, i) = [2*z(i)/(1 + t), 1/t, -1/(2*t**3)]
         case (loss_huber)
            t = sqrt(z(i))
            if (t > 1) rho(:, i) = [2*t - 1, 1/t, -1/(2*t**3)]
         case (loss_cauchy)
            t = 1 + z(i)
            if (t > 1) rho(:, i) = [log(t)*(z(i)/(t - 1)), 1/t, -1/t**2]
         case (loss_arctan)
            t = 1 + z(i)**2
            rho(:, i) = [atan(z(i)), 1/t, -2*z(i)/t**2]
         case default
            continue
         end select
      end do
   end subroutine robust_loss
end module millesime_loss
