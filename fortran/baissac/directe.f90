!> DIRECTE (Baissac 1965, XI): share a total among strictly convex sectors, by bisection on their common slope.
module millesime_directe_dp
   use millesime_kinds, only: wp => dp, wide
   use millesime_bissection_dp, only: bisection, bisection_t
   use millesime_response_dp, only: marginal_t, outcome_t, tolerances_t, end_slopes, refuse_jump, respond
   use millesime_status, only: status_converged, status_infeasible
   implicit none (type, external)
   private
   public :: directe

contains

   !> U minimises the sum of the costs, with AV <= U <= AP and SUM(U) = W.
   recursive subroutine directe(costs, av, ap, w, tolerances, u, outcome)
      class(marginal_t), intent(inout) :: costs
      real(wp), intent(in) :: av(:), ap(:), w
      type(tolerances_t), intent(in) :: tolerances
      real(wp), intent(out) :: u(:)
      type(outcome_t), intent(out) :: outcome
      real(wp), allocatable :: ends(:, :)
      type(bisection_t) :: search
      real(wp) :: g
      integer :: i

      u = av
      outcome%least = real(sum(real(av, wide)), wp)
      outcome%most = real(sum(real(ap, wide)), wp)
      call end_slopes(costs, av, ap, ends, outcome)
      if (outcome%status /= status_converged) return
      search = bisection(within_range(minval(ends(1, :))), within_range(maxval(ends(2, :))), tolerances%epsi, tolerances%etai)
      g = 0
      do while (search%running)
         call respond(costs, av, ap, ends, search%x, .false., tolerances, u, outcome)
         if (outcome%status /= status_converged) return
         g = -w
         do i = 1, size(u)
            g = g + u(i)
         end do
         call search%take(g)
      end do
      outcome%status = search%status
      if (search%cycles) outcome%cycles = .true.
      if (abs(g) < tolerances%epsi .or. abs(g) <= 0) return
      ! The listing refuses a total at an end of the range when the rounding of the sum exceeds EPSI.
      if (search%status == status_infeasible) then
         if (reaches(ap, outcome%most)) then
            u = ap
            outcome%status = status_converged
         else if (reaches(av, outcome%least)) then
            u = av
            outcome%status = status_converged
         end if
         if (outcome%status == status_converged .or. w < outcome%least .or. w > outcome%most) return
      end if
      call refuse_jump(av, ap, ends, search%y1, search%y2, outcome)

   contains

      pure logical function reaches(bound, total)
         real(wp), intent(in) :: bound(:), total

         reaches = abs(w - total) <= tolerances%epsi + sqrt(real(size(bound), wp))*sum(epsilon(w)*abs(bound))
      end function reaches
   end subroutine directe

   pure real(wp) function within_range(slope)
      real(wp), intent(in) :: slope

      within_range = min(max(slope, -huge(slope)), huge(slope))
   end function within_range
end module millesime_directe_dp
