!> The quadratic through the vertices of a simplex and the midpoints of its edges (Nelder and Mead 1965,
!> appendix). They drew a Hessian from it at the end; here it also gives Newton steps on the way.
module millesime_quadric
   use millesime_kinds, only: dp
   use millesime_dense, only: dot, times
   use millesime_model, only: model_t
   use millesime_search, only: search_t, undefined
   implicit none (type, external)
   private
   public :: leap

   !> F = F(ORIGIN) + SPREAD*(G'T + T'HT/2) at ORIGIN + EDGES*T.
   type :: quadric_t
      real(dp), allocatable :: origin(:), edges(:, :), g(:), h(:, :)
      real(dp), allocatable :: r(:, :)  !! upper triangular, with R'R = H + DAMPING*I
      real(dp) :: spread = 0, damping = 0
   end type quadric_t

   !> Over the new simplex F rises by this share of what the leap has gained, and by at least that share of its last spread.
   real(dp), parameter :: next_spread = 0.05_dp, least_spread = 1.0e-4_dp
   real(dp), parameter :: widest_edge = 10  !! of the new simplex, relative to the old
   integer, parameter :: most_steps = 4, most_doublings = 10, most_dampings = 40
   real(dp), parameter :: first_damping = 1.0e-6_dp, damping_growth = 4
   !> A pivot below this share of its diagonal entry, or below that number, is rounding error.
   real(dp), parameter :: least_pivot_share = 1.0e-10_dp, least_pivot = 1.0e-14_dp

contains

   !> Try the minimum of the quadratic on the simplex X, whose values are F and whose ORDER is best first.
   !> If it gains, MOVED is true and X is a new simplex at the best point, yet to be
   !> evaluated. Its edges are conjugate, so that F looks round from within it.
   subroutine leap(search, model, x, f, order, moved)
      class(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      real(dp), contiguous, intent(inout) :: x(:, :)
      real(dp), intent(in) :: f(:)
      integer, intent(in) :: order(:)
      logical, intent(out) :: moved
      type(quadric_t) :: quadric
      real(dp) :: length
      integer :: n, i, stat

      moved = .false.
      n = size(f) - 1
      quadric%spread = f(order(n + 1)) - f(order(1))
      if (.not. (f(order(n + 1)) < undefined .and. quadric%spread > 0)) return
      allocate (quadric%edges(size(x, 1), n), stat=stat)
      if (stat == 0) allocate (quadric%h(n, n), stat=stat)
      if (stat == 0) allocate (quadric%r(n, n), stat=stat)
      if (stat /= 0) return
      allocate (quadric%g(n))
      quadric%origin = x(:, order(1))
      do i = 1, n
         quadric%edges(:, i) = x(:, order(i + 1)) - quadric%origin
      end do
      if (.not. fitted(quadric, search, model, f(order))) return
      moved = stepped(quadric, search, model)
      if (.not. moved) return
      length = sqrt(max(next_spread*(f(order(1)) - search%f_best)/quadric%spread, least_spread))
      call lay_out(quadric, search, length, x)
   end subroutine leap

   !> False if a midpoint has no value.
   logical function fitted(quadric, search, model, f)
      type(quadric_t), intent(inout) :: quadric
      class(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      real(dp), intent(in) :: f(0:)
      real(dp) :: z(size(quadric%origin)), half(size(quadric%g)), value
      integer :: i, j

      fitted = .false.
      do j = 1, size(half)
         do i = 0, j - 1
            z = quadric%edges(:, j)
            if (i > 0) z = z + quadric%edges(:, i)
            z = quadric%origin + z/2
            value = search%value_at(model, z)
            if (value >= undefined) return
            value = (value - f(0))/quadric%spread
            if (i == 0) half(j) = value
            if (i > 0) quadric%h(i, j) = 4*(value - half(i) - half(j))
         end do
         value = (f(j) - f(0))/quadric%spread
         quadric%h(j, j) = 4*(value - 2*half(j))
         quadric%g(j) = 4*half(j) - value
      end do
      fitted = .true.
   end function fitted

   !> Take Newton's step, damped more and more until it gains (Marquardt 1963), and double it while that
   !> gains too. False if no step gains.
   logical function stepped(quadric, search, model)
      type(quadric_t), intent(inout) :: quadric
      class(search_t), intent(inout) :: search
      class(model_t), intent(inout) :: model
      real(dp) :: z(size(quadric%origin)), step(size(quadric%origin)), t(size(quadric%g)), f_before
      integer :: tries, i

      stepped = .false.
      do tries = 1, most_steps
         if (.not. factored(quadric, model)) return
         do i = 1, size(t)
            t(i) = (-quadric%g(i) - dot(quadric%r(:i - 1, i), t(:i - 1)))/quadric%r(i, i)
         end do
         call back_substitute(quadric%r, t)
         step = times(quadric%edges, t)
         do i = 0, most_doublings
            f_before = search%f_best
            z = quadric%origin + 2**i*step
            if (.not. search%value_at(model, z) < f_before) exit
         end do
         stepped = i > 0
         if (stepped .or. norm2(t) < 1) return
         quadric%damping = damping_growth*quadric%damping - 2*dot(quadric%g, t)/dot(t, t)
      end do
   end function stepped

   !> Cholesky's factor, with the damping raised until there is one.
   logical function factored(quadric, model)
      type(quadric_t), intent(inout) :: quadric
      class(model_t), intent(inout) :: model
      real(dp) :: pivot
      integer :: tries, i, j

      factored = .false.
      associate (r => quadric%r, h => quadric%h)
         do tries = 1, most_dampings
            do j = 1, size(h, 2)
               do i = 1, j - 1
                  r(i, j) = (h(i, j) - dot(r(:i - 1, i), r(:i - 1, j)))/r(i, i)
               end do
               pivot = h(j, j) + quadric%damping - dot(r(:j - 1, j), r(:j - 1, j))
               if (.not. pivot > max(quadric%damping/2, least_pivot_share*abs(h(j, j)), least_pivot)) exit
               r(j, j) = sqrt(pivot)
            end do
            factored = j > size(h, 2)
            if (factored) return
            if (model%halted()) return
            quadric%damping = max(damping_growth*quadric%damping, first_damping)
         end do
      end associate
   end function factored

   pure subroutine back_substitute(r, t)
      real(dp), contiguous, intent(in) :: r(:, :)
      real(dp), contiguous, intent(inout) :: t(:)
      integer :: j

      do j = size(t), 1, -1
         t(j) = t(j)/r(j, j)
         t(:j - 1) = t(:j - 1) - t(j)*r(:j - 1, j)
      end do
   end subroutine back_substitute

   !> The edges are the columns of the inverse of R, times LENGTH, up to WIDEST_EDGE.
   pure subroutine lay_out(quadric, search, length, x)
      type(quadric_t), intent(in) :: quadric
      class(search_t), intent(in) :: search
      real(dp), intent(in) :: length
      real(dp), contiguous, intent(out) :: x(:, :)
      real(dp) :: t(size(quadric%g)), edge(size(x, 1))
      integer :: j

      x(:, 1) = search%best
      do j = 1, size(t)
         t = 0
         t(j) = length
         call back_substitute(quadric%r, t)
         edge = times(quadric%edges, t*min(1.0_dp, widest_edge/norm2(t)))
         if (any(search%best + edge < search%lower .or. search%best + edge > search%upper)) edge = -edge
         x(:, j + 1) = search%best + edge
      end do
   end subroutine lay_out
end module millesime_quadric
