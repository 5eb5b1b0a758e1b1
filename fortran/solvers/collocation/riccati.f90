!> The linear-quadratic problem of a Newton step on a mesh, in a time that grows as its length.
!>
!> Within a segment the stages are eliminated, which leaves W: the state, control and constants at its start, and the control
!> at its end. Riccati's recursion over the segments then feeds each control back from the state, so an error never grows
!> over more than one of them, however unstable the system is. It also tells whether the reduced Hessian is definite.
module millesime_riccati
   use millesime_kinds, only: dp
   use millesime_monitor, only: monitor_t
   use millesime_radau, only: mesh_t, butcher, invert
   implicit none (type, external)
   private

   !> The free variables Y are the controls at each knot, then the constants.
   type, public :: riccati_t
      integer :: n = 0, r = 0, nz = 0
      real(dp), allocatable :: hessian(:, :, :)  !! in the Z of each point, regularised
      real(dp), allocatable, private :: inverse(:, :, :)  ! of each step's matrix
      real(dp), allocatable, private :: effect(:, :, :)   ! of W on each point's Z, transposed
      ! For each segment: the cost to go from its start, the inverse Hessian in its last control, and that control's feedback.
      real(dp), allocatable, private :: to_go(:, :, :), ease(:, :, :), feedback(:, :, :)
      real(dp), allocatable, private :: first_ease(:, :), slope_to_go(:, :), start(:, :)
   contains
      procedure :: made
      procedure :: condense
      procedure :: drift
      procedure :: factorised
      procedure :: solve
      procedure :: find_multipliers
   end type riccati_t

contains

   logical function made(self, monitor, mesh, n, r, nz)
      class(riccati_t), intent(inout) :: self
      class(monitor_t), intent(inout) :: monitor
      type(mesh_t), intent(in) :: mesh
      integer, intent(in) :: n, r, nz
      integer :: segments, stat

      self%n = n
      self%r = r
      self%nz = nz
      segments = ubound(mesh%last, 1)
      allocate (self%inverse(3*n, 3*n, size(mesh%h)), stat=stat)
      if (stat == 0) allocate (self%effect(nz + r, nz, size(mesh%tau)), source=0.0_dp, stat=stat)
      if (stat == 0) allocate (self%hessian(nz, nz, size(mesh%tau)), stat=stat)
      if (stat == 0) allocate (self%to_go(nz, nz, segments + 1), source=0.0_dp, stat=stat)
      made = .not. monitor%lacks_memory(stat)
      if (.not. made) return
      allocate (self%ease(r, r, segments), self%feedback(nz, r, segments), self%first_ease(nz - n, nz - n))
      allocate (self%slope_to_go(nz, segments + 1), self%start(nz, segments + 1), source=0.0_dp)
   end function made

   !> Eliminate the stages. The first columns of SLOPES are the gradients of the dynamics at each point.
   pure subroutine condense(self, mesh, slopes)
      class(riccati_t), intent(inout) :: self
      type(mesh_t), intent(in) :: mesh
      real(dp), contiguous, intent(in) :: slopes(:, :, :)
      real(dp) :: direct(self%nz + self%r, self%n, 3), forced(self%nz + self%r, 3*self%n)
      integer :: k, i, j, a, b, p

      associate (n => self%n, r => self%r, nz => self%nz)
         do k = 1, size(mesh%h)
            do j = 1, 3
               p = 3*k - 3 + j
               self%effect(:, :, p) = 0
               do b = n + 1, nz
                  self%effect(b, b, p) = merge(1 - mesh%share(p), 1.0_dp, b <= n + r)
                  if (b <= n + r) self%effect(nz + b - n, b, p) = mesh%share(p)
               end do
               do a = 1, n
                  direct(:, a, j) = 0
                  do b = n + 1, nz
                     direct(:, a, j) = direct(:, a, j) + slopes(b, a, p)*self%effect(:, b, p)
                  end do
                  do i = 1, 3
                     self%inverse(n*(i - 1) + a, n*(j - 1) + 1:n*j, k) = -mesh%h(k)*butcher(i, j)*slopes(:n, a, p)
                  end do
               end do
            end do
            do i = 1, 3
               do a = 1, n
                  b = n*(i - 1) + a
                  self%inverse(b, b, k) = self%inverse(b, b, k) + 1
                  forced(:, b) = mesh%h(k)*(butcher(i, 1)*direct(:, a, 1) + butcher(i, 2)*direct(:, a, 2) &
                                            + butcher(i, 3)*direct(:, a, 3))
                  if (starts_segment(mesh, k)) then
                     forced(a, b) = forced(a, b) + 1
                  else
                     forced(:, b) = forced(:, b) + self%effect(:, a, 3*k - 3)
                  end if
               end do
            end do
            call invert(3*n, self%inverse(:, :, k))
            do i = 1, 3
               do a = 1, n
                  call add_product(nz + r, 3*n, forced, self%inverse(n*(i - 1) + a, :, k), self%effect(:, a, 3*k - 3 + i))
               end do
            end do
         end do
      end associate
   end subroutine condense

   pure logical function starts_segment(mesh, k)
      type(mesh_t), intent(in) :: mesh
      integer, intent(in) :: k

      starts_segment = mesh%last(mesh%segment(k) - 1) == k - 1
   end function starts_segment

   !> Y = Y + A*X
   pure subroutine add_product(m, n, a, x, y)
      integer, intent(in) :: m, n
      real(dp), intent(in) :: a(m, n), x(:)
      real(dp), intent(inout) :: y(m)
      integer :: j

      do j = 1, n
         y = y + a(:, j)*x(j)
      end do
   end subroutine add_product

   !> The MOVE of each point's state that removes the DEFECTS of its segment, if W stays as it is.
   pure subroutine drift(self, mesh, defects, move)
      class(riccati_t), intent(in) :: self
      type(mesh_t), intent(in) :: mesh
      real(dp), intent(in) :: defects(3*self%n, size(mesh%h))
      real(dp), intent(out) :: move(3*self%n, size(mesh%h))
      real(dp) :: wanted(3*self%n)
      integer :: k, i

      move = 0
      do k = 1, size(mesh%h)
         wanted = -defects(:, k)
         do i = 0, merge(-1, 2, starts_segment(mesh, k))
            wanted(i*self%n + 1:(i + 1)*self%n) = wanted(i*self%n + 1:(i + 1)*self%n) + move(2*self%n + 1:, k - 1)
         end do
         call add_product(3*self%n, 3*self%n, self%inverse(:, :, k), wanted, move(:, k))
      end do
   end subroutine drift

   !> Factorise for the points' Hessians, with DIAGONAL added in Y, and ROUGHNESS times the integral of the square of the
   !> control's slope. False unless that is positive definite.
   logical function factorised(self, mesh, diagonal, roughness)
      class(riccati_t), intent(inout) :: self
      type(mesh_t), intent(in) :: mesh
      real(dp), intent(in) :: diagonal(:), roughness
      real(dp) :: whole(self%nz + self%r, self%nz + self%r), half(self%nz + self%r, self%nz), square(self%nz, self%nz), link
      integer :: s, p, j

      associate (n => self%n, r => self%r, nz => self%nz, nw => self%nz + self%r)
         do s = size(self%ease, 3), 1, -1
            whole = 0
            do p = 3*mesh%last(s - 1) + 1, 3*mesh%last(s)
               square = self%hessian(:, :, p)
               if (p == 3*mesh%last(s)) square = square + self%to_go(:, :, s + 1)
               half = 0
               do j = 1, nz
                  call add_product(nw, nz, self%effect(:, :, p), square(:, j), half(:, j))
               end do
               do j = 1, nw
                  call add_product(nw, nz, half, self%effect(j, :, p), whole(:, j))
               end do
            end do
            link = roughness/sum(mesh%h(mesh%last(s - 1) + 1:mesh%last(s)))
            do j = 1, r
               whole(nz + j, nz + j) = whole(nz + j, nz + j) + diagonal(r*s + j) + link
               whole(n + j, n + j) = whole(n + j, n + j) + link
               whole(n + j, nz + j) = whole(n + j, nz + j) - link
            end do
            self%ease(:, :, s) = whole(nz + 1:, nz + 1:)
            factorised = inverted_definite(r, self%ease(:, :, s))
            if (.not. factorised) return
            self%feedback(:, :, s) = -matmul(whole(:nz, nz + 1:), self%ease(:, :, s))
            square = whole(:nz, :nz)
            do j = 1, nz
               call add_product(nz, r, self%feedback(:, :, s), whole(j, nz + 1:), square(:, j))
            end do
            self%to_go(:, :, s) = (square + transpose(square))/2
         end do
         self%first_ease(:, :) = self%to_go(n + 1:, n + 1:, 1)
         do j = 1, nz - n
            self%first_ease(j, j) = self%first_ease(j, j) + diagonal(first_index(self, j)) + merge(1, 0, mesh%held .and. j <= r)
         end do
         factorised = inverted_definite(nz - n, self%first_ease)
      end associate
   end function factorised

   !> The place in Y of the first control or the constant J.
   pure integer function first_index(self, j)
      type(riccati_t), intent(in) :: self
      integer, intent(in) :: j

      first_index = merge(j, j + self%r*size(self%ease, 3), j <= self%r)
   end function first_index

   !> Invert a symmetric matrix without exchanges. False if a pivot is not positive.
   logical function inverted_definite(n, a) result(definite)
      integer, intent(in) :: n
      real(dp), intent(inout) :: a(n, n)
      real(dp) :: pivot
      integer :: j, k

      definite = .true.
      do k = 1, n
         pivot = a(k, k)
         definite = pivot > 0 .and. pivot < huge(pivot)
         if (.not. definite) return
         do j = 1, n
            if (j == k) cycle
            a(k, j) = a(k, j)/pivot
            a(:k - 1, j) = a(:k - 1, j) - a(k, j)*a(:k - 1, k)
            a(k + 1:, j) = a(k + 1:, j) - a(k, j)*a(k + 1:, k)
         end do
         a(:, k) = -a(:, k)/pivot
         a(k, k) = 1/pivot
      end do
   end function inverted_definite

   !> The step in each point's Z and in Y, for a cost with these gradients in them, where the states must also MOVE.
   pure subroutine solve(self, mesh, in_z, in_y, move, dz, dy)
      class(riccati_t), intent(inout) :: self
      type(mesh_t), intent(in) :: mesh
      real(dp), contiguous, intent(in) :: in_z(:, :), in_y(:), move(:, :)
      real(dp), contiguous, intent(out) :: dz(:, :), dy(:)
      real(dp) :: pull(self%nz), w(self%nz + self%r), rest(self%nz - self%n)
      integer :: s, p, j

      associate (n => self%n, r => self%r, nz => self%nz)
         dy = 0
         do s = size(self%ease, 3), 1, -1
            w = 0
            do p = 3*mesh%last(s - 1) + 1, 3*mesh%last(s)
               pull = in_z(:, p)
               call add_product(nz, n, self%hessian(:, :, p), move(:, p), pull)
               if (p == 3*mesh%last(s)) then
                  pull = pull + self%slope_to_go(:, s + 1)
                  call add_product(nz, n, self%to_go(:, :, s + 1), move(:, p), pull)
               end if
               call add_product(nz + r, nz, self%effect(:, :, p), pull, w)
            end do
            w(nz + 1:) = -(w(nz + 1:) + in_y(r*s + 1:r*s + r))
            call add_product(r, r, self%ease(:, :, s), w(nz + 1:), dy(r*s + 1:r*s + r))
            self%slope_to_go(:, s) = w(:nz)
            w(nz + 1:) = -w(nz + 1:)
            call add_product(nz, r, self%feedback(:, :, s), w(nz + 1:), self%slope_to_go(:, s))
         end do
         rest = -[(self%slope_to_go(n + j, 1) + in_y(first_index(self, j)), j=1, nz - n)]
         self%start(n + 1:, 1) = matmul(self%first_ease, rest)
         do j = 1, nz - n
            dy(first_index(self, j)) = self%start(n + j, 1)
         end do
         do s = 1, size(self%ease, 3)
            w(:nz) = self%start(:, s)
            do j = 1, r
               dy(r*s + j) = dy(r*s + j) + dot_product(self%feedback(:, j, s), w(:nz))
               w(nz + j) = dy(r*s + j)
            end do
            do p = 3*mesh%last(s - 1) + 1, 3*mesh%last(s)
               do j = 1, nz
                  dz(j, p) = dot_product(self%effect(:, j, p), w)
               end do
               dz(:n, p) = dz(:n, p) + move(:, p)
            end do
            self%start(:, s + 1) = dz(:, 3*mesh%last(s))
         end do
      end associate
   end subroutine solve

   !> The MULTIPLIERS of the defects, for the step DZ that SOLVE has just found from the gradient IN_Z. They start again
   !> from the cost to go at each knot, since they too would grow from step to step.
   pure subroutine find_multipliers(self, mesh, in_z, dz, multipliers)
      class(riccati_t), intent(in) :: self
      type(mesh_t), intent(in) :: mesh
      real(dp), contiguous, intent(in) :: in_z(:, :), dz(:, :)
      real(dp), intent(out) :: multipliers(3*self%n, size(mesh%h))
      real(dp) :: pull(3*self%n)
      integer :: k, i, a, s

      associate (n => self%n)
         do k = size(mesh%h), 1, -1
            s = mesh%segment(k)
            do a = 1, n
               do i = 1, 3
                  pull(n*(i - 1) + a) = in_z(a, 3*k - 3 + i) + dot_product(self%hessian(:, a, 3*k - 3 + i), dz(:, 3*k - 3 + i))
               end do
               if (k == mesh%last(s)) then
                  pull(2*n + a) = pull(2*n + a) + self%slope_to_go(a, s + 1) + dot_product(self%to_go(:, a, s + 1), dz(:, 3*k))
               else
                  pull(2*n + a) = pull(2*n + a) - sum(multipliers(a::n, k + 1))
               end if
            end do
            do a = 1, 3*n
               multipliers(a, k) = -dot_product(self%inverse(:, a, k), pull)
            end do
         end do
      end associate
   end subroutine find_multipliers
end module millesime_riccati
