module millesime_bellman
   use millesime_kinds, only: dp
   use millesime_chain, only: chain_t
   use millesime_monitor, only: monitor_t
   use millesime_policy, only: policy_t
   implicit none (type, external)
   private
   public :: bellman

contains

   !> The classical recursion (Baissac 1965, II-3): the least cost of each total when every sector gets its
   !> first abscissa and a whole number of STEPs. CURVE has the totals and their costs, but no slopes.
   subroutine bellman(monitor, ends, x, y, step, curve, policy)
      class(monitor_t), intent(inout) :: monitor
      integer, intent(in) :: ends(0:)
      real(dp), intent(in) :: x(:), y(:), step
      type(chain_t), intent(out) :: curve
      type(policy_t), intent(out) :: policy
      real(dp), allocatable :: costs(:), amounts(:)
      real(dp) :: origin, amount, cost
      integer :: i, j, k, steps, point, stat

      allocate (curve%y(0:0), source=0.0_dp)
      allocate (policy%ends(0:ubound(ends, 1)), source=0)
      origin = 0
      do i = 1, ubound(ends, 1)
         point = ends(i - 1) + 1
         steps = int((x(ends(i)) - x(point) + 4*spacing(max(abs(x(point)), abs(x(ends(i))))))/step*(1 + 4*epsilon(step)))
         allocate (costs(0:curve%count + steps), source=huge(cost), stat=stat)
         if (stat == 0) allocate (amounts(0:curve%count + steps), source=0.0_dp, stat=stat)
         if (monitor%lacks_memory(stat)) return
         if (.not. policy%made_room(monitor, size(costs))) return
         do j = 0, steps
            amount = min(x(ends(i - 1) + 1) + j*step, x(ends(i)))
            do while (point < ends(i))
               if (x(point + 1) > amount) exit
               point = point + 1
            end do
            cost = y(point)
            if (amount > x(point)) cost = cost + (y(point + 1) - y(point))*((amount - x(point))/(x(point + 1) - x(point)))
            do k = 0, curve%count
               if (curve%y(k) + cost >= costs(k + j)) cycle
               costs(k + j) = curve%y(k) + cost
               amounts(k + j) = amount
            end do
            if (monitor%halted()) return
         end do
         origin = origin + x(ends(i - 1) + 1)
         curve%count = curve%count + steps
         do k = 0, curve%count
            call policy%add(i, origin + (k - 0.5_dp)*step, 0.0_dp, amounts(k), amounts(k))
         end do
         call move_alloc(costs, curve%y)
         deallocate (amounts)
      end do
      allocate (curve%x(0:curve%count), source=[(origin + k*step, k=0, curve%count)])
   end subroutine bellman
end module millesime_bellman
