!> The nonlinear programme that collocation makes of a process, in scaled units.
!>
!> Its totals are the cost, then the constrained integrals and the terminal constraints. A total that has room between its
!> limits must equal a slack, which follows the controls and the constants in Y.
module millesime_transcription
   use millesime_kinds, only: dp
   use millesime_process, only: process_t, along, at_end, at_mark
   use millesime_radau, only: mesh_t, butcher
   implicit none (type, external)
   private

   type, public :: iterate_t
      real(dp), allocatable :: x(:, :), y(:)
      real(dp), allocatable :: slack(:, :)  !! of each path constraint at each point
      real(dp), allocatable :: values(:, :), defects(:, :), totals(:)  !! as evaluated there
   end type iterate_t

   type, public :: transcription_t
      class(process_t), pointer :: process => null()
      type(mesh_t) :: mesh
      integer, allocatable :: marks(:)  !! the points that have a cost of their own
      integer :: n = 0, r = 0, nz = 0, free = 0  !! FREE counts the controls and constants in Y
      integer :: nfev = 0
      integer :: paths = 0                       !! the rows along the path that come before its constraints
      real(dp), allocatable :: row_unit(:), total_unit(:), y_unit(:), lower(:), upper(:)
      !> At the last iterate that was differentiated: the gradients of the rows and of the totals in each point's Z, and
      !> the Lagrangian's Hessian.
      real(dp), allocatable :: slopes(:, :, :), gradients(:, :, :), hessian(:, :, :)
   contains
      procedure :: points
      procedure :: evaluate
      procedure :: differentiate
   end type transcription_t

contains

   !> The Z of each point, in the caller's units.
   pure function points(self, here) result(z)
      class(transcription_t), intent(in) :: self
      type(iterate_t), intent(in) :: here
      real(dp) :: z(self%nz, size(self%mesh%tau))
      integer :: p, at

      associate (n => self%n, r => self%r, share => self%mesh%share)
         do p = 1, size(z, 2)
            at = r*self%mesh%segment((p + 2)/3)
            z(:n, p) = here%x(:, p)
            z(n + 1:n + r, p) = (1 - share(p))*here%y(at - r + 1:at) + share(p)*here%y(at + 1:at + r)
            z(n + r + 1:, p) = here%y(self%free - self%process%constants + 1:self%free)
            z(:, p) = z(:, p)*self%process%scale
            z(n + 1:, p) = min(max(z(n + 1:, p), self%process%lower(n + 1:)), self%process%upper(n + 1:))
         end do
      end associate
   end function points

   subroutine evaluate(self, here)
      class(transcription_t), intent(inout) :: self
      type(iterate_t), intent(inout) :: here
      real(dp) :: z(self%nz, size(self%mesh%tau)), ends(self%process%rows(at_end), 1), marked(1, size(self%marks))
      integer :: p, k

      associate (n => self%n, mesh => self%mesh, process => self%process, last => size(z, 2))
         self%nfev = self%nfev + 1
         z = self%points(here)
         call process%evaluate(along, mesh%tau, z, here%values)
         call process%evaluate(at_end, mesh%tau(last:), z(:, last:), ends)
         call process%evaluate(at_mark, process%mark_times, z(:, self%marks), marked)
         here%totals(:) = [matmul(here%values(n + 1:self%paths, :), mesh%weight), ends(2:, 1)]
         here%totals(1) = here%totals(1) + ends(1, 1) + sum(marked)
         here%totals(:) = here%totals/self%total_unit
         do p = 1, last
            here%values(:, p) = here%values(:, p)/self%row_unit
         end do
         do p = 1, last
            k = (p - 1)/3
            here%defects(:, p) = here%x(:, p) - mesh%h(k + 1)*(butcher(p - 3*k, 1)*here%values(:n, 3*k + 1) &
                                                               + butcher(p - 3*k, 2)*here%values(:n, 3*k + 2) &
                                                               + butcher(p - 3*k, 3)*here%values(:n, 3*k + 3))
            if (k == 0) here%defects(:, p) = here%defects(:, p) - process%x0/process%scale(:n)
            if (k > 0) here%defects(:, p) = here%defects(:, p) - here%x(:, 3*k)
         end do
      end associate
   end subroutine evaluate

   !> For the Lagrangian with these multipliers of the DEFECTS, the PATH constraints and the TOTALS, the cost among them.
   subroutine differentiate(self, here, defects, path, totals)
      class(transcription_t), intent(inout) :: self
      type(iterate_t), intent(in) :: here
      real(dp), intent(in) :: defects(:, :), path(:, :), totals(:)
      real(dp) :: z(self%nz, size(self%mesh%tau)), weights(size(self%row_unit), size(self%mesh%tau)), prices(size(totals))
      real(dp) :: end_slopes(self%nz, self%process%rows(at_end), 1), end_hessian(self%nz, self%nz, 1)
      real(dp) :: mark_slopes(self%nz, 1, size(self%marks)), mark_hessian(self%nz, self%nz, size(self%marks))
      integer :: p, k, i

      associate (n => self%n, mesh => self%mesh, process => self%process, last => size(z, 2), q => self%process%integrals)
         z = self%points(here)
         prices = totals/self%total_unit
         do p = 1, last
            k = (p - 1)/3
            weights(:n, p) = -mesh%h(k + 1)*(butcher(1, p - 3*k)*defects(:, 3*k + 1) + butcher(2, p - 3*k)*defects(:, 3*k + 2) &
                                             + butcher(3, p - 3*k)*defects(:, 3*k + 3))/self%row_unit(:n)
            weights(n + 1:self%paths, p) = mesh%weight(p)*prices(:q)
            weights(self%paths + 1:, p) = -path(:, p)/self%row_unit(self%paths + 1:)
         end do
         call process%differentiate(along, mesh%tau, z, weights, self%slopes, self%hessian)
         call process%differentiate(at_end, mesh%tau(last:), z(:, last:), spread([prices(1), prices(q + 1:)], 2, 1), &
                                    end_slopes, end_hessian)
         call process%differentiate(at_mark, process%mark_times, z(:, self%marks), spread(prices(:1), 2, size(self%marks)), &
                                    mark_slopes, mark_hessian)
         self%gradients = 0
         do p = 1, last
            do i = 1, q
               self%gradients(:, p, i) = (mesh%weight(p)/self%total_unit(i))*self%slopes(:, n + i, p)
            end do
            do i = 1, size(self%row_unit)
               self%slopes(:, i, p) = self%slopes(:, i, p)/self%row_unit(i)
            end do
         end do
         do i = 1, size(end_slopes, 2)
            k = merge(1, q + i - 1, i == 1)
            self%gradients(:, last, k) = self%gradients(:, last, k) + end_slopes(:, i, 1)/self%total_unit(k)
         end do
         self%hessian(:, :, last) = self%hessian(:, :, last) + end_hessian(:, :, 1)
         do i = 1, size(self%marks)
            p = self%marks(i)
            self%gradients(:, p, 1) = self%gradients(:, p, 1) + mark_slopes(:, 1, i)/self%total_unit(1)
            self%hessian(:, :, p) = self%hessian(:, :, p) + mark_hessian(:, :, i)
         end do
      end associate
   end subroutine differentiate
end module millesime_transcription
